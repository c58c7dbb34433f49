package client_test

import (
	"fmt"
	"testing"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/testkit/labtest"
)

func staying(t *testing.T, lab *labtest.Lab, name string) client.Config {
	config := onDisk(t, lab, name)
	config.Stay = true
	return config
}

func TestClientThatStaysMissesNothingAcrossItsRestarts(t *testing.T) {
	lab := start(t)
	config := staying(t, lab, "medic-1")
	desk, bridge := lab.Connect("desk"), labtest.Connect(t, config)
	config.ManualAnswer = true // so only a rejoin brings it back, and no invitation
	group := desk.Muster(client.OpenOptions{Target: to("medic-1")}, bridge)
	var sent, shown []string
	takeShown := func() {
		for _, e := range labtest.Untaken[client.MessageReceived](bridge) {
			shown = append(shown, e.Message.Text())
		}
	}
	for round := range 3 {
		closed := make(chan error, 1)
		for i := range 20 {
			if i == 5 {
				go func() { closed <- bridge.Close() }()
			}
			sent = append(sent, fmt.Sprint(round, "-", i))
			_, err := desk.Send(t.Context(), client.Draft{Target: in(group), Text: sent[len(sent)-1]})
			must(t, err)
		}
		must(t, next(t, closed))
		takeShown()
		equal(t, "it is to resume", labtest.Await[client.Left](bridge).Resumes, true)
		bridge = labtest.Connect(t, config)
		bridge.AwaitJoined(group)
	}
	desk.Say(group, "Last")
	must(t, bridge.Close())
	takeShown()
	equal(t, "shown", shown, append(sent, "Last"))
}

func TestClientThatStaysHearsOnceOfAGroupThatHasEnded(t *testing.T) {
	lab := start(t)
	config := staying(t, lab, "medic-1")
	desk, bridge := lab.Connect("desk"), labtest.Connect(t, config)
	group := desk.Muster(client.OpenOptions{Target: to("medic-1")}, bridge)
	must(t, bridge.Close())
	must(t, desk.Release(t.Context(), group))
	bridge = labtest.Connect(t, config)
	equal(t, "released", labtest.Await[client.Released](bridge).Group, group)
	must(t, bridge.Close())
	equal(t, "groups at the next start", labtest.Connect(t, config).Groups(), nil)
}

func TestLiveGroupsIncludeThoseOfTheProfilesOtherProcesses(t *testing.T) {
	lab := start(t)
	config := staying(t, lab, "desk")
	console, medic := labtest.Connect(t, config), lab.Connect("medic-1")
	ended, live := medic.Muster(client.OpenOptions{Target: to("desk")}, console), medic.Muster(client.OpenOptions{Target: to("desk")}, console)
	must(t, console.Close())
	must(t, medic.Release(t.Context(), ended))
	config.SendOnly = true
	groups, err := labtest.Connect(t, config).LiveGroups(t.Context())
	must(t, err)
	if len(groups) != 1 || groups[0].ID != live {
		t.Errorf("got %+v, want only %s", groups, live)
	}
}
