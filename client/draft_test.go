package client_test

import (
	"strings"
	"testing"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/testkit/labtest"
	"github.com/adhoc-mcx/muster/mcdata"
)

func TestBadDraftIsRefusedWithItsCause(t *testing.T) {
	lab := start(t)
	desk := lab.Connect("desk")
	medic, bad := to("medic-1"), []mcdata.UserID{"sip:a\r\nb@example.org"}
	for words, draft := range map[string]client.Draft{
		"no target":              {},
		"give one target":        {Target: client.Target{To: medic.To, Where: "role=medic"}},
		"not a valid user":       {Target: client.Target{To: bad}},
		"is not a valid user":    {Target: medic, Receipts: mcdata.WantRead, ReceiptFrom: bad},
		"no kind of receipt":     {Target: medic, ReceiptFrom: medic.To},
		"asked of nobody-at-all": {Target: medic, Receipts: mcdata.WantRead, ReceiptFrom: labtest.Users("nobody-at-all")},
		"only with an emergency": {Target: medic, Alert: true},
		"the limit is 15000000":  {Target: medic, Text: strings.Repeat("x", client.MaxPayload+1)},
		"the metadata has":       {Target: medic, Metadata: large},
		"there is no message":    {ReplyTo: mcdata.NewMessageID()},
		`did you mean "role"`:    {Target: client.Target{Where: "rol=medic"}},
	} {
		_, err := desk.Send(t.Context(), draft)
		wantError(t, err, client.ErrInvalid, words)
	}
}

func TestReplyGoesToTheOriginalsGroupWhileThatLives(t *testing.T) {
	lab := start(t)
	config := onDisk(t, lab, "medic-1")
	desk, console, boat := lab.Connect("desk"), labtest.Connect(t, config), lab.Connect("boat-1")
	group := desk.Muster(client.OpenOptions{Target: to("medic-1", "boat-1")}, console, boat)
	desk.Say(group, "Report")
	config.SendOnly = true
	shell, reply := labtest.Connect(t, config), client.Draft{ReplyTo: console.Hear("Report").ID, Text: "Two injured"}
	recipients := func(want string) {
		for _, d := range []*labtest.Device{console, shell} {
			_, outcome := d.Deliver(reply)
			equal(t, "reached", names(outcome.Reached), want)
		}
	}
	recipients("boat-1 desk")
	must(t, desk.Release(t.Context(), group))
	labtest.Await[client.Released](console)
	recipients("desk")
}
