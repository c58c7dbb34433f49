package controlling

import (
	"maps"
	"slices"
	"time"

	"github.com/adhoc-mcx/muster/internal/server/store"
	"github.com/adhoc-mcx/muster/mcdata"
)

// storedAlert is an active alert as the store keeps it.
type storedAlert struct {
	Group      mcdata.GroupID  `json:"group"`
	Originator mcdata.UserID   `json:"originator"`
	Raised     time.Time       `json:"raised"`
	Alias      mcdata.Alias    `json:"alias,omitempty"`
	Location   *storedLocation `json:"location,omitempty"`
	Criteria   storedCriteria  `json:"criteria,omitzero"`
	Visible    mcdata.UserID   `json:"visible,omitempty"`

	Acknowledged map[mcdata.UserID]bool        `json:"acknowledged"`
	KeptOut      map[mcdata.UserID]bool        `json:"kept_out,omitempty"`
	Added        map[mcdata.UserID]bool        `json:"added,omitempty"`
	Shown        map[mcdata.UserID]deviceNames `json:"shown,omitempty"`
}

func (s *Setup) storedAlerts() store.Table[storedAlert] {
	return store.TableOf[storedAlert](s.Store, store.Alerts)
}

func (a *alert) storedName() string { return string(a.id) + " " + string(a.originator) }

// save follows each change to an alert.
func (a *alert) save() {
	if !a.cancelled {
		a.storedAlerts().Put(a.storedName(), a.stored)
	}
}

func (a *alert) stored() storedAlert {
	return storedAlert{
		Group: a.id, Originator: a.originator, Raised: a.raised, Alias: a.alias, Location: storeLocation(a.location),
		Criteria: storeCriteria(a.criteria, a.search), Visible: a.visible,
		Acknowledged: maps.Clone(a.acknowledged), KeptOut: maps.Clone(a.keptOut), Added: maps.Clone(a.added), Shown: maps.Clone(a.shown),
	}
}

// restore brings back the stored alerts. That of a user whom the system no longer has is cancelled.
func (t *alertTable) restore() {
	t.ends.restore()
	found := t.storedAlerts().Found()
	slices.SortStableFunc(found, func(a, b storedAlert) int { return a.Raised.Compare(b.Raised) })
	for _, stored := range found {
		a := t.newAlert(stored.Group, stored.Originator)
		a.raised, a.alias, a.location, a.visible = stored.Raised, stored.Alias, stored.Location.report(), stored.Visible
		copyKnown(t.Setup, a.acknowledged, stored.Acknowledged)
		copyKnown(t.Setup, a.keptOut, stored.KeptOut)
		copyKnown(t.Setup, a.added, stored.Added)
		copyKnown(t.Setup, a.shown, stored.Shown)
		if !t.Directory.Has(a.originator) {
			t.cancel(a, a.originator)
			continue
		}
		a.criteria, a.search = t.restoreCriteria(a.id, a.originator, stored.Criteria)
		a.search.Track(a.track)
		a.save()
	}
}

// copyKnown leaves out the users whom the system no longer has.
func copyKnown[Value any](s *Setup, to, from map[mcdata.UserID]Value) {
	for user, value := range from {
		if s.Directory.Has(user) {
			to[user] = value
		}
	}
}
