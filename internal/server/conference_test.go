package server_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/emiago/sipgo/sip"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/protocol/sipua"
	"github.com/adhoc-mcx/muster/internal/testkit/labtest"
	"github.com/adhoc-mcx/muster/mcdata"
	"github.com/adhoc-mcx/muster/media"
)

func TestGroupOfAThousand(t *testing.T) {
	const size = 1000
	roster := "id,role\ndesk,dispatcher\n"
	for i := range size {
		roster += fmt.Sprintf("unit-%d,crew\n", i)
	}
	lab, wiretap := startTapped(t, roster, overTCP, "adhoc.grace=0s", "adhoc.ack_timeout=3m")
	desk, endpoint := lab.Connect("desk"), newEndpoint(t)
	units := make([]*peer, size-1)
	for i := range units {
		units[i] = connect(t, lab, fmt.Sprint("unit-", i))
	}
	last := lab.Connect("unit-999")
	group := desk.Muster(client.OpenOptions{Target: client.Target{Where: "role=crew"}}, last)
	var streams []*media.Session
	for _, unit := range units {
		invite, _ := unit.receive()
		stream, _ := unit.accept(endpoint, invite, "")
		must(t, stream.Connect(t.Context()))
		streams = append(streams, stream)
	}
	for _, watcher := range []*labtest.Device{desk, last} {
		labtest.Await(watcher, func(e client.ParticipantsChanged) bool {
			return len(e.Participants) == size+1 && !slices.ContainsFunc(e.Participants, func(p mcdata.Participant) bool { return p.State != mcdata.Joined })
		})
	}

	sent, err := desk.Send(t.Context(), client.Draft{Target: client.Target{Group: group}, Text: "All units"})
	must(t, err)
	for _, stream := range streams {
		in, err := stream.Receive(t.Context())
		must(t, err)
		in.Respond(sip.StatusOK, "")
	}
	outcome, err := sent.Outcome(t.Context())
	must(t, err)
	equal(t, "reached", len(outcome.Reached), size)

	// Each of the two subscribers hears of each user as invited and as joined, at most.
	const entry = "<user entity="
	before := strings.Count(wiretap.text(), entry)
	equal(t, fmt.Sprint(before, " entries are within the bound"), before <= 2*2*(size+1), true)
	must(t, last.Leave(t.Context(), group, ""))
	desk.AwaitParticipant("unit-999", mcdata.Left)
	traffic := wiretap.text()
	equal(t, "entries for one leave", strings.Count(traffic, entry)-before, 1)
	for part := range strings.SplitSeq(traffic, "<conference-info ") {
		if document, _, ok := strings.Cut(part, "</conference-info>"); ok && len(document) > 60<<10 {
			t.Errorf("a notification has %d bytes", len(document))
		}
	}
	for _, unit := range units {
		unit.flow.Close()
	}
	labtest.Await[client.Released](desk)
}

func TestSubscriptionIsRefusedWithItsCode(t *testing.T) {
	lab := start(t, overTCP)
	desk, boat := lab.Connect("desk"), lab.Connect("boat-1")
	medic, outsider := connect(t, lab, "medic-1"), connect(t, lab, "patrol-1")
	subscribe := func(p *peer, identity string) string {
		return verdict(p.do(sipua.Outgoing{Method: sip.SUBSCRIBE, Target: identity, Contact: p.contact(), Headers: []sip.Header{sip.NewHeader("Event", "conference")}}))
	}
	equal(t, "to no session", subscribe(medic, "sip:session-gone@example.org"), "404/137")
	for want, options := range map[string]client.OpenOptions{"480/105": {Broadcast: true}, "403/138": {HideParticipants: true}} {
		options.Target = to("medic-1", "boat-1")
		desk.Muster(options, boat)
		invite, _ := medic.receive()
		medic.accept(newEndpoint(t), invite, "")
		equal(t, "by a participant", subscribe(medic, invite.Contacts()[0].URI), want)
		equal(t, "by an outsider", subscribe(outsider, invite.Contacts()[0].URI), "403/138")
	}
}
