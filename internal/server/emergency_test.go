package server_test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/internal/testkit/labtest"
	"github.com/adhoc-mcx/muster/mcdata"
)

var emergency = client.Options{Priority: mcdata.Emergency}

func TestEmergencyFileStartsTheEmergencyStateOnlyWithTheRight(t *testing.T) {
	for rights, want := range map[string]string{"participate": "medic-1", "participate;emergency": "boat-1 medic-1"} {
		t.Run(rights, func(t *testing.T) {
			lab, _ := startTapped(t, strings.Replace(labtest.Roster, "53.5350,9.9500,", "53.5350,9.9500,"+rights, 1))
			desk, medic, boat := lab.Connect("desk", downloadsByHand(t)), lab.Connect("medic-1", downloadsByHand(t)), lab.Connect("boat-1")
			group := desk.Muster(client.OpenOptions{Target: harbour.Target, Options: emergency}, medic, boat)
			path := filepath.Join(t.TempDir(), "photo.jpg")
			must(t, os.WriteFile(path, []byte("A photo"), 0o600))
			_, err := boat.SendFile(t.Context(), client.FileDraft{Target: client.Target{Group: group}, Options: emergency, Path: path})
			must(t, err)
			move(t, boat, farOutside)
			equal(t, "members", members(desk, group), want)
		})
	}
}

func TestEmergencyMarkLiftsTheRateLimitOnlyWithTheRight(t *testing.T) {
	lab := start(t, overTCP, "sip.max_rate=1")
	report := wire.Body{Location: &wire.LocationReport{Emergency: true}}
	for name, want := range map[string]int{"cadet": 503, "medic-1": 200} {
		p, status := connect(t, lab, name), 200
		for i := 0; i < 50 && status == 200; i++ {
			status = p.send(report).Status
		}
		equal(t, "the last answer to "+name, status, want)
	}
}

func TestEndOfAnEmergencyEndsBothOfAUsersAlerts(t *testing.T) {
	lab := start(t, overTCP)
	desk, medic, boat := lab.Connect("desk"), lab.Connect("medic-1"), lab.Connect("boat-1")
	group := boat.Muster(client.OpenOptions{Target: to("medic-1")}, medic)
	boat.Deliver(client.Draft{Target: client.Target{Group: group}, Options: emergency, Alert: true, Text: "Crew attacked"})
	separate, _, err := boat.Alert(t.Context(), client.AlertOptions{Where: "role=dispatcher|medic"})
	must(t, err)
	awaitAlerts := func(active bool) {
		t.Helper()
		for device, groups := range map[*labtest.Device][]mcdata.GroupID{desk: {separate}, medic: {group, separate}} {
			for _, id := range groups {
				labtest.Await(device, func(e client.AlertChanged) bool {
					return e.Group == id && e.Active == active && e.From == user("boat-1")
				})
			}
		}
	}
	awaitAlerts(true)
	// From another device, which knows of neither alert.
	equal(t, "the end", connect(t, lab, "boat-1").send(wire.Body{Extension: &wire.Extension{EndEmergency: true}}).Status, 200)
	awaitAlerts(false)
}
