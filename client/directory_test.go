package client_test

import (
	"slices"
	"testing"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/geo"
	"github.com/adhoc-mcx/muster/internal/testkit/labtest"
	"github.com/adhoc-mcx/muster/mcdata"
)

func watching(config *client.Config) { config.WatchDirectory = true }

func awaitNews(d *labtest.Device, name string, test func(client.User) bool) client.DirectoryChanged {
	return labtest.Await(d, func(e client.DirectoryChanged) bool {
		return slices.ContainsFunc(e.Users, func(u client.User) bool { return u.ID == user(name) && test(u) })
	})
}

func TestDirectoryIsPushedWholeAndThenAsItChanges(t *testing.T) {
	lab := start(t, "labels.medics=role=medic")
	desk, unentitled := lab.Connect("desk", watching), lab.Connect("boat-2", watching)
	whole := labtest.Await[client.DirectoryChanged](desk)
	equal(t, "whole", whole.Whole && len(whole.Users) == 6, true)
	equal(t, "labels", whole.Labels, map[string]string{"medics": "role=medic"})
	equal(t, "the harbour holds its boat", geo.AreaOf(whole.Areas[0]).Contains(mcdata.Location{Lat: 53.535, Lon: 9.95}, 0), true)

	medic, private := lab.Connect("medic-1"), lab.Connect("cadet")
	must(t, private.Locate(t.Context(), mcdata.Location{Lat: 1, Lon: 2}))
	must(t, medic.Locate(t.Context(), mcdata.Location{Lat: 1, Lon: 2}))
	equal(t, "whole", awaitNews(desk, "medic-1", func(u client.User) bool { return u.Online && u.Position.Lat < 2 }).Whole, false)
	must(t, private.Close())
	awaitNews(desk, "cadet", func(u client.User) bool { return !u.Online && u.Position == nil })
	equal(t, "news for one without the right", labtest.Untaken[client.DirectoryChanged](unentitled), nil)
}
