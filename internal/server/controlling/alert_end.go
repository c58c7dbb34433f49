package controlling

import (
	"slices"

	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/internal/server/registrar"
	"github.com/adhoc-mcx/muster/internal/server/signalling"
	"github.com/adhoc-mcx/muster/internal/server/store"
	"github.com/adhoc-mcx/muster/mcdata"
)

// Past each of these the oldest is forgotten.
const (
	maxEnds        = 200 // that are owed to one user
	maxDeviceNames = 64  // of one user, for one alert
)

// anyDevice is a name that each of a user's devices has. It is the only one of a guest's.
const anyDevice registrar.DeviceName = "any"

// deviceNames are some of a user's devices. A value is never changed, so the store may share it.
type deviceNames []registrar.DeviceName

func (names deviceNames) with(more ...registrar.DeviceName) deviceNames {
	all := append(names.without(more), more...)
	return all[max(len(all)-maxDeviceNames, 0):]
}

func (names deviceNames) without(others deviceNames) deviceNames {
	return slices.DeleteFunc(slices.Clone(names), others.has)
}

func (names deviceNames) has(name registrar.DeviceName) bool { return slices.Contains(names, name) }

// alertEnd is the news that an alert is over for a user. Its JSON is a stored format.
type alertEnd struct {
	Group      mcdata.GroupID `json:"group"`
	Originator mcdata.UserID  `json:"originator"`
	By         mcdata.UserID  `json:"by"`
	Devices    deviceNames    `json:"devices"` // that are yet to confirm it
}

type storedEnds struct {
	User mcdata.UserID `json:"user"`
	Ends []alertEnd    `json:"ends"`
}

// endTable has the ends of alerts until each device that was shown the alert has confirmed its
// end. A device that misses one, as its link is dead or it is offline, is told at its next sign-on.
type endTable struct {
	*Setup
	owed map[mcdata.UserID][]*alertEnd // oldest first
}

// announce tells a user's devices of an end: those that are online now, and the others that it names later.
func (t *endTable) announce(user mcdata.UserID, end *alertEnd) {
	end.Devices = end.Devices.with(anyDevice)
	earlier := t.owed[user]
	t.set(user, append(earlier[max(len(earlier)+1-maxEnds, 0):], end))
	for _, d := range t.Delivery.Reachable(user) {
		t.send(d, end)
	}
}

// revoke drops the end of an alert that a user is alerted to again. It returns the devices that had not confirmed it.
func (t *endTable) revoke(user mcdata.UserID, a *alert) deviceNames {
	i := slices.IndexFunc(t.owed[user], func(end *alertEnd) bool { return end.Group == a.id && end.Originator == a.originator })
	if i < 0 {
		return nil
	}
	devices := t.owed[user][i].Devices
	t.set(user, slices.Delete(t.owed[user], i, i+1))
	return devices
}

// catchUp sends a device the ends that it is owed.
func (t *endTable) catchUp(d signalling.Device) {
	for _, end := range t.owed[d.User] {
		if slices.ContainsFunc(t.namesOf(d), end.Devices.has) {
			t.send(d, end)
		}
	}
}

func (t *endTable) namesOf(d signalling.Device) deviceNames {
	return append(t.Registrar.NamesOf(d), anyDevice)
}

func (t *endTable) send(d signalling.Device, end *alertEnd) {
	info := wire.Info{AdHocAlert: new(false), CallingUser: end.By, CallingGroup: end.Group}
	if end.By != end.Originator {
		info.OriginatedBy = end.Originator
	}
	names := t.namesOf(d)
	t.postAlert(d, info, nil, func(err error) {
		if err == nil || signalling.IsFinal(err) {
			end.Devices = end.Devices.without(names)
			t.set(d.User, slices.DeleteFunc(t.owed[d.User], func(end *alertEnd) bool { return len(end.Devices) == 0 }))
		}
	})
}

// set replaces what a user is owed, here and in the store.
func (t *endTable) set(user mcdata.UserID, ends []*alertEnd) {
	if len(ends) == 0 {
		delete(t.owed, user)
		t.stored().Delete(string(user))
		return
	}
	t.owed[user] = ends
	t.stored().Put(string(user), func() storedEnds {
		stored := storedEnds{User: user}
		for _, end := range t.owed[user] {
			stored.Ends = append(stored.Ends, *end)
		}
		return stored
	})
}

func (t *endTable) stored() store.Table[storedEnds] {
	return store.TableOf[storedEnds](t.Store, store.AlertEnds)
}

func (t *endTable) restore() {
	for _, stored := range t.stored().Found() {
		if !t.Directory.Has(stored.User) {
			continue
		}
		var ends []*alertEnd
		for _, end := range stored.Ends {
			ends = append(ends, &end)
		}
		t.set(stored.User, ends)
	}
}
