package controlling

import (
	"slices"

	"github.com/adhoc-mcx/muster/internal/criteria"
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/mcdata"
)

// groupID accepts the ID that a client proposes, or makes one.
func (f *Function) groupID(proposed mcdata.GroupID) mcdata.GroupID {
	if mcdata.UserID(proposed).Domain() == f.Config.Domain && !f.isTaken(proposed) {
		return proposed
	}
	return mcdata.GroupID(f.Config.NewURI("adhoc"))
}

// groupFor returns the ID of the group that an attempt starts.
// That stays the same, unless it was taken while the attempt waited.
func (f *Function) groupFor(a *attempt, setup wire.Setup) mcdata.GroupID {
	if a.group == "" || !a.onAlertGroup && f.isTaken(a.group) {
		a.group = f.groupID(setup.Group)
	}
	return a.group
}

func (f *Function) isTaken(id mcdata.GroupID) bool {
	isLive := f.sessions.byID[id] != nil || f.determined.byID[id] != nil || f.alerts.on(id) != nil
	isReserved := string(id) == f.Config.PSI() || slices.Contains(f.Config.AdHoc.PreconfiguredGroups, id)
	return isLive || isReserved || f.Directory.IsTaken(id)
}

// preconfigured returns the group whose key a new group borrows, or "" if it is not encrypted. A group that may
// reach into partner systems takes the one shared with the first of them. Otherwise the client's proposal counts, if we know it.
func (f *Function) preconfigured(setup wire.Setup, partners []string) mcdata.GroupID {
	if !setup.EndToEnd {
		return ""
	}
	for _, domain := range partners {
		shared := f.Directory.SharedGroup(domain)
		if shared != "" {
			return shared
		}
	}
	groups := f.Config.AdHoc.PreconfiguredGroups
	if slices.Contains(groups, setup.Preconfigured) {
		return setup.Preconfigured
	}
	return groups[0]
}

// partnersOf returns the domains of the systems that an audience reaches into.
func (f *Function) partnersOf(found audience) (domains []string) {
	for _, domain := range f.Directory.Partners() {
		inDomain := func(user mcdata.UserID) bool { return user.Domain() == domain }
		if found.search.Asks(domain) || slices.ContainsFunc(found.users, inDomain) {
			domains = append(domains, domain)
		}
	}
	return domains
}

// groupInfo names a group and whose key it uses. It is the "request return" of TS 23.282 §7.17.2.2 and §7.17.A.1.3.
func groupInfo(id, preconfigured mcdata.GroupID) *wire.Info {
	return &wire.Info{CallingGroup: id, Preconfigured: preconfigured, EndToEnd: preconfigured != ""}
}

// textOf returns "" for no criteria.
func textOf(c *criteria.Criteria) string {
	if c == nil {
		return ""
	}
	return c.String()
}
