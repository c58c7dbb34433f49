package timeline

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/mcdata"
)

const self, ann, bob mcdata.UserID = "sip:desk@example.org", "sip:ann@example.org", "sip:bob@example.org"

func message(from mcdata.UserID, priority mcdata.Priority, to ...mcdata.UserID) Stored {
	m := mcdata.Message{ID: mcdata.NewMessageID(), From: from, Priority: priority, Receipts: mcdata.WantBoth}
	return Stored{Record: client.Record{Stored: time.Now(), Message: m, Outgoing: from == self, Recipients: to}}
}

func TestTheTimelineStaysBoundedOverAShift(t *testing.T) {
	tl := New(self)
	alarmed := tl.ThreadWith(ann)
	tl.Focus = tl.ThreadWith(bob)
	tl.Receive(message(ann, mcdata.Emergency))
	for i := range 3 * maxIdle {
		for range maxEntries + 10 {
			tl.Receive(message(mcdata.UserID(fmt.Sprintf("sip:unit-%d@example.org", i)), mcdata.Normal))
		}
	}
	threads := tl.Threads()
	if len(threads) != maxIdle+2 || len(tl.entries) != maxIdle*maxEntries+1 {
		t.Errorf("it holds %d threads and %d messages", len(threads), len(tl.entries))
	}
	if !slices.Contains(threads, alarmed) || !slices.Contains(threads, tl.Focus) {
		t.Error("the thread with an alarm, or the focused one, was dropped")
	}
	if newest := threads[0]; newest.Unread != maxEntries || !newest.HasOlder {
		t.Errorf("%d unread, and older ones: %t", newest.Unread, newest.HasOlder)
	}
}

func TestReceiptsCountOnceInAnyOrder(t *testing.T) {
	tl := New(self)
	e := tl.Receive(message(self, mcdata.Normal, ann, bob))
	for _, r := range []mcdata.Receipt{
		{From: ann, Status: mcdata.Read}, {From: ann, Status: mcdata.Delivered}, {From: ann, Status: mcdata.Read},
		{From: bob, Status: mcdata.Undelivered}, {From: bob, Status: mcdata.Delivered}, {From: bob, Status: mcdata.Undelivered},
	} {
		r.Message = e.Message.ID
		tl.Apply(client.ReceiptReceived{Receipt: r}, time.Now())
	}
	if got := e.Tally; got.Total() != 2 || got.Delivered != 2 || got.Read != 1 || got.Undelivered != 0 {
		t.Errorf("got %+v", got)
	}
	if !slices.Equal(e.Silent(), []mcdata.UserID{bob}) {
		t.Errorf("silent: %v", e.Silent())
	}
}

func TestAnAliasIsAwaitedAsItsHolders(t *testing.T) {
	tl, sent := New(self), message(self, mcdata.Normal, "sip:triage-lead@example.org")
	tl.Receive(sent)
	sent.Recipients = []mcdata.UserID{ann, bob}
	if silent := tl.Add(sent).Silent(); !slices.Equal(silent, sent.Recipients) {
		t.Errorf("silent: %v", silent)
	}
}

func TestAnEmergencyRingsAheadOfPerilAndAgainAfterItsAcknowledgement(t *testing.T) {
	tl := New(self)
	tl.Receive(message(ann, mcdata.ImminentPeril))
	tl.Receive(message(bob, mcdata.Emergency))
	tl.Receive(message(bob, mcdata.ImminentPeril))
	tl.Receive(message(self, mcdata.Emergency, ann))
	for _, want := range []mcdata.UserID{bob, ann} {
		first := tl.Unacknowledged()[0]
		if first.From != want {
			t.Fatalf("%s rings first, want %s", first.From, want)
		}
		tl.Acknowledge(first, time.Now())
	}
	if len(tl.Alarms()) != 0 {
		t.Fatalf("left over: %+v", tl.Alarms()[0])
	}
	tl.Receive(message(bob, mcdata.Emergency))
	if len(tl.Unacknowledged()) != 1 {
		t.Error("a further emergency did not ring")
	}
}

func TestAPrivateAnswerDoesNotAppearInTheGroup(t *testing.T) {
	tl := New(self)
	order, answer := message(self, mcdata.Normal, ann, bob), message(ann, mcdata.Normal)
	order.Session, answer.Message.ReplyTo = &client.Group{ID: "sip:fire@example.org"}, order.Message.ID
	tl.Receive(order)
	if got := tl.Receive(answer).Thread; got != tl.ThreadWith(ann) {
		t.Errorf("it is in %s", got.Title())
	}
}

func TestAnAlertEndsOnlyInItsOwnGroup(t *testing.T) {
	const group mcdata.GroupID = "sip:adhoc-1@example.org"
	tl := New(self)
	tl.applyAlert(client.AlertChanged{Group: group, From: ann, Active: true}, time.Now())
	tl.applyAlert(client.AlertChanged{Group: "sip:adhoc-2@partner.example", From: ann}, time.Now())
	if tl.AlarmFrom(ann).Cancelled {
		t.Error("an end in another group has cancelled it")
	}
	tl.applyAlert(client.AlertChanged{Group: group, From: ann}, time.Now())
	if !tl.AlarmFrom(ann).Cancelled {
		t.Error("its own end has not")
	}
}
