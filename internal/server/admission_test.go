package server_test

import (
	"fmt"
	"regexp"
	"testing"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/testkit/labtest"
	"github.com/adhoc-mcx/muster/mcdata"
)

func TestEachRefusalHasItsWarningCode(t *testing.T) {
	const roster = `id,role,aliases,rights
desk,dispatcher,,
barred,guest,,
listener,crew,,participate
routine,crew,,initiate;participate
outsider,crew,,initiate
unit,crew,relief,
`
	lab, wiretap := startTapped(t, roster, "adhoc.max_participants=2", "adhoc.barred=role=guest")
	devices := map[string]*labtest.Device{}
	for _, name := range []string{"desk", "barred", "listener", "routine", "unit"} {
		devices[name] = lab.Connect(name)
	}
	must(t, devices["unit"].SetAlias(t.Context(), "sip:relief@example.org", false))
	for _, test := range []struct {
		by       string
		target   client.Target
		priority mcdata.Priority
		code     mcdata.WarningCode
		words    string
	}{
		{"barred", to("unit"), mcdata.Normal, 237, "policy"},
		{"listener", to("unit"), mcdata.Normal, 238, "initiate right"},
		{"desk", client.Target{Where: "role=nobody"}, mcdata.Normal, 240, "nobody matches"},
		{"desk", to("stranger"), mcdata.Normal, 240, "no such user"},
		{"desk", client.Target{Where: "near(unit, 1km)"}, mcdata.Normal, 240, "directory right"},
		{"desk", to("outsider"), mcdata.Normal, 241, "not allowed to take part"},
		{"desk", to("unit", "routine", "listener"), mcdata.Normal, 242, "limit of 2"},
		{"desk", client.Target{Where: "role=crew"}, mcdata.Normal, 242, "limit of 2"},
		{"desk", to("relief"), mcdata.Normal, 145, "nobody holds"},
		{"routine", to("unit"), mcdata.Emergency, 233, "emergency right"},
		{"routine", to("unit"), mcdata.ImminentPeril, 236, "imminent-peril right"},
	} {
		d, options := devices[test.by], client.Options{Priority: test.priority}
		_, sent := d.Send(t.Context(), client.Draft{Target: test.target, Options: options})
		_, _, opened := d.Open(t.Context(), client.OpenOptions{Target: test.target, Options: options})
		contains(t, refused(t, sent, test.code), test.words)
		contains(t, refused(t, opened, test.code), test.words)
		contains(t, wiretap.text(), fmt.Sprintf("Warning: 399 mcdata \"%d ", test.code))
	}
	equal(t, "groups in memory", lab.Server.Remembered(), 0)
}

func TestAdHocGroupsCanBeTurnedOff(t *testing.T) {
	desk := start(t, "adhoc.enabled=false").Connect("desk")
	_, err := desk.Send(t.Context(), client.Draft{Target: to("medic-1")})
	refused(t, err, 239)
	_, _, err = desk.Open(t.Context(), client.OpenOptions{Target: to("medic-1")})
	refused(t, err, 239)
}

func TestNoIdentityNamesTheServersHost(t *testing.T) {
	lab, wiretap := startTapped(t, labtest.Roster)
	desk, medic := lab.Connect("desk"), lab.Connect("medic-1")
	desk.Deliver(client.Draft{Target: to("medic-1"), Text: "Go"})
	desk.Muster(client.OpenOptions{Target: to("medic-1")}, medic)
	desk.AwaitParticipant("medic-1", mcdata.Joined)
	for _, pattern := range []string{`calling-group-id type="Normal"><mcdataURI>([^<]*)`, `Contact: <([^>]*)>[^\r]*isfocus`} {
		found := regexp.MustCompile(pattern).FindAllStringSubmatch(wiretap.text(), -1)
		equal(t, "found by "+pattern, len(found) > 1, true)
		for _, match := range found {
			equal(t, match[1]+" is opaque", regexp.MustCompile(`^sip:(adhoc|session)-[a-z2-7]{16}@example\.org$`).MatchString(match[1]), true)
		}
	}
}
