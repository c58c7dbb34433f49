package server

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"golang.org/x/time/rate"

	"github.com/adhoc-mcx/muster/internal/criteria"
	"github.com/adhoc-mcx/muster/internal/protocol/sipua"
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/internal/roster"
	"github.com/adhoc-mcx/muster/mcdata"
)

// account is a user of the roster, and all that the server knows of them now.
type account struct {
	roster.User // its aliases and position are the roster's, not the current ones
	hashes      sipua.Hashes
	groupKeys   []wire.KeyMessage
	partner     *partner // nil unless they are a guest
	removed     bool     // from the roster, while groups and messages may still refer to it

	devices     []*device
	bridges     []*bridge        // into partners' groups
	subject     criteria.Subject // the active aliases and the current position
	reported    time.Time        // zero while the position is the roster's
	inEmergency bool
	allowance   *rate.Limiter
	held        []wire.Body // receipts, reports and the ends of alerts that wait for a device
	determined  int         // standalone groups that wait for their message
}

// reachable returns the devices that take messages and invitations.
func (a *account) reachable() (devices []*device) {
	for _, d := range a.devices {
		if d.reachable() {
			devices = append(devices, d)
		}
	}
	return devices
}

func (a *account) online() bool { return slices.ContainsFunc(a.devices, (*device).reachable) }

// declare starts the user's emergency state, if they have the right to.
func (a *account) declare(emergency bool) {
	a.inEmergency = a.inEmergency || emergency && a.Rights.Has(roster.Emergency)
}

// declareBy does so for a new emergency. A retry may come after the user has ended theirs.
func (a *account) declareBy(priority mcdata.Priority, body wire.Body) {
	a.declare(priority == mcdata.Emergency && body.Extras().Again == nil)
}

// activeAlias returns alias as the user holds it, or "" if they don't.
func (a *account) activeAlias(alias mcdata.Alias) mcdata.Alias {
	if a.partner != nil && domainOf(alias) == a.partner.Domain { // their own server has seen to it
		return alias
	}
	for _, active := range a.subject.Aliases {
		if strings.EqualFold(string(active), string(alias)) {
			return active
		}
	}
	return ""
}

// shareable returns a position that the user sent along, if their privacy setting lets others see it.
func (a *account) shareable(location *wire.LocationReport) *wire.LocationReport {
	if !a.Rights.Has(roster.ShareLocation) {
		return nil
	}
	return location
}

// directory finds users and alias holders, whatever the letter case.
type directory struct {
	domain   string
	accounts []*account // in roster order
	byID     map[string]*account
	holders  map[string][]*account
	reserved map[string]bool     // the aliases that the roster gives out
	partners map[string]*partner // by domain, with those whose agreement has ended
}

func fold[URI ~string](uri URI) string { return strings.ToLower(string(uri)) }

func newDirectory(setup Setup) (*directory, error) {
	d := &directory{
		domain: setup.Config.Domain,
		byID:   map[string]*account{}, holders: map[string][]*account{}, reserved: map[string]bool{}, partners: map[string]*partner{},
	}
	for _, user := range setup.Roster.Users {
		if mcdata.UserID(fold(user.ID)).IsStandIn() {
			return nil, fmt.Errorf("roster: %q is the name of the server itself; rename that user", user.ID.Name())
		}
		attributes := maps.Clone(user.Attributes)
		attributes["name"] = user.Name
		a := &account{
			allowance: rate.NewLimiter(rate.Limit(setup.Config.SIP.MaxRate), burstSeconds*setup.Config.SIP.MaxRate),
			User:      user, hashes: setup.Credentials.Users[user.ID], groupKeys: groupKeysOf(setup.KeyMessages, user.ID),
			subject: criteria.Subject{User: user.ID, Attributes: attributes, Position: user.Position},
		}
		d.accounts, d.byID[fold(user.ID)] = append(d.accounts, a), a
		d.setAliases(a, user.Aliases)
	}
	for _, a := range d.accounts {
		for _, alias := range a.Aliases {
			if d.byID[fold(alias)] != nil {
				return nil, fmt.Errorf("roster: %s has the alias %q, which is also a user's ID; rename one", a.ID.Name(), alias.Name())
			}
			d.reserved[fold(alias)] = true
		}
	}
	return d, nil
}

// find returns nil for a user who was never known, and is no partner's.
func (d *directory) find(user mcdata.UserID) *account {
	if a := d.byID[fold(user)]; a != nil || len(d.partners) == 0 {
		return a
	}
	if p := d.partners[user.Domain()]; p != nil {
		return p.guest(user)
	}
	return nil
}

// lookUp finds only our own users, and takes a bare name too.
func (d *directory) lookUp(name string) *account {
	user, err := mcdata.ParseUserID(name, d.domain)
	if a := d.byID[fold(user)]; err == nil && a != nil && !a.removed {
		return a
	}
	return nil
}

// expand returns the user with that ID, or else the holders of that alias.
func (d *directory) expand(entry mcdata.UserID) []*account {
	if a := d.find(entry); a != nil && !a.removed && (a.partner == nil || !a.partner.ended) {
		return []*account{a}
	}
	return d.holders[fold(entry)]
}

func (d *directory) names() []string {
	names := make([]string, len(d.accounts))
	for i, a := range d.accounts {
		names[i] = a.ID.Name()
	}
	return names
}

func (d *directory) setAliases(a *account, aliases []mcdata.Alias) {
	for _, alias := range a.subject.Aliases {
		key := fold(alias)
		if d.holders[key] = slices.DeleteFunc(d.holders[key], func(holder *account) bool { return holder == a }); len(d.holders[key]) == 0 {
			delete(d.holders, key)
		}
	}
	a.subject.Aliases = aliases
	for _, alias := range aliases {
		d.holders[fold(alias)] = append(d.holders[fold(alias)], a)
	}
}
