package server_test

import (
	"slices"
	"strings"
	"testing"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/testkit/labtest"
	"github.com/adhoc-mcx/muster/mcdata"
)

func TestServerStripsAnAliasThatIsNotActive(t *testing.T) {
	lab := start(t, overTCP)
	desk, p := lab.Connect("desk"), connect(t, lab, "medic-1")
	lab.Connect("boat-1")
	for claimed, want := range map[mcdata.Alias]mcdata.Alias{"sip:triage-lead@example.org": "sip:triage-lead@example.org", "sip:duty-officer@example.org": ""} {
		body := sds("Orders", "desk")
		body.Info.Alias = claimed
		equal(t, "in the response", bodyOf(t, p.send(body)).Params().Alias, want)
		equal(t, "in a request", desk.Hear("Orders").Alias, want)

		group := desk.Muster(client.OpenOptions{Target: to("medic-1", "boat-1")})
		invite, _ := p.receive()
		p.accept(newEndpoint(t), invite, claimed)
		labtest.Await(desk, func(e client.ParticipantsChanged) bool {
			return e.Group == group && slices.ContainsFunc(e.Participants, func(other mcdata.Participant) bool {
				return other.User == p.id && other.State == mcdata.Joined && other.Alias == want
			})
		})
	}
}

func TestModifyAndReleaseCarryTheRequestersAlias(t *testing.T) {
	lab, wiretap := startTapped(t, labtest.Roster)
	desk, boat := lab.Connect("desk"), lab.Connect("boat-1")
	group := desk.Muster(client.OpenOptions{Target: to("boat-1")}, boat)
	mentions := func() int {
		return strings.Count(wiretap.text(), `<functional-alias-URI type="Normal"><mcdataURI>sip:duty-officer@`)
	}
	_, err := desk.Modify(t.Context(), group, client.Change{Add: labtest.Users("boat-2")})
	must(t, err)
	equal(t, "in the request and the response of a modification", mentions(), 2)
	must(t, desk.Release(t.Context(), group))
	equal(t, "and in those of a release", mentions(), 4)
}
