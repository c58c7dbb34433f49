package wire

import "github.com/adhoc-mcx/muster/mcdata"

// StandIn returns the name under which a report lists a partner system that has not said
// which of its users match. In [Extension.Skip] it stands for all of them.
func StandIn(domain string) mcdata.UserID { return mcdata.UserID("sip:mcdata@" + domain) }

// IsStandIn reports that a name is a system's. No roster may give it to a user.
func IsStandIn(user mcdata.UserID) bool { return user == StandIn(user.Domain()) }
