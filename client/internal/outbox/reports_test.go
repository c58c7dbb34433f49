package outbox

import (
	"testing"

	"github.com/adhoc-mcx/muster/client/internal/device"
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/mcdata"
)

func TestLateAnswerStartsAPassAtOnce(t *testing.T) {
	d, err := device.Open(device.Config{User: "sip:ann@example.org"})
	if err != nil {
		t.Fatal(err)
	}
	defer d.Journal.Close()
	entries := NewEntries(d, func([]Queued) {})
	id, bob := mcdata.NewMessageID(), mcdata.UserID("sip:bob@example.org")
	entries.add(entry{Queued: Queued{Message: id, Accepted: true, Missing: []mcdata.UserID{bob}}}, mcdata.Message{}, true)

	entries.NoteReport(wire.Outcome{Message: &id, Late: true, Misses: []wire.Miss{{User: bob}}})
	if len(entries.wake) != 0 {
		t.Error("a late miss started a pass")
	}
	entries.NoteReport(wire.Outcome{Message: &id, Late: true, Reached: []mcdata.UserID{bob}})
	if len(entries.wake) != 1 {
		t.Error("a late answer started no pass")
	}
}
