package participating

import (
	"cmp"

	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/internal/roster"
	"github.com/adhoc-mcx/muster/internal/server/directory"
	"github.com/adhoc-mcx/muster/internal/server/ledger"
	"github.com/adhoc-mcx/muster/internal/server/signalling"
	"github.com/adhoc-mcx/muster/mcdata"
)

// Admit checks the rights that a request needs whatever group it is for. The rights that depend
// on a group, such as to modify someone else's, are checked by the controlling function.
func (f *Function) Admit(req *signalling.Request, asked wire.Request) *wire.Refusal {
	caller := f.callerOf(req.From)
	switch asked := asked.(type) {
	case wire.DetermineGroup:
		return f.mayAddress(caller, asked.Setup)
	case wire.StandaloneMessage:
		return f.mayAddress(caller, asked.Setup)
	case wire.OfferFile:
		if f.Controlling.HasFile(asked.Message.Signalling.Message) { // it resumes an upload
			return nil
		}
		return f.mayAddress(caller, asked.Setup)
	case wire.OpenSession:
		return f.mayInitiate(caller, asked.Priority)
	case wire.RaiseAlert:
		return cmp.Or(caller.MayUse(mcdata.Emergency), f.mayInitiate(caller, mcdata.Emergency))
	case wire.Who, wire.WatchDirectory:
		return needs(caller, roster.Directory, "you are not authorised to look up users; ask for the directory right")
	case wire.History:
		return needs(caller, roster.History, "you are not authorised to query the server's receipts; ask for the history right")
	default:
		return nil
	}
}

func needs(caller directory.Caller, right roster.Rights, otherwise string) *wire.Refusal {
	if caller.Rights.Has(right) {
		return nil
	}
	return wire.Forbidden(0, "%s", otherwise)
}

// mayAddress lets anyone name a group that exists, as that decides for itself who may send in it.
func (f *Function) mayAddress(caller directory.Caller, setup wire.Setup) *wire.Refusal {
	if setup.Existing() != "" {
		return nil
	}
	return f.mayInitiate(caller, setup.Priority)
}

// mayInitiate makes the checks that every new group passes (TS 24.282 §24.4.2.2).
func (f *Function) mayInitiate(caller directory.Caller, priority mcdata.Priority) *wire.Refusal {
	switch {
	case f.Directory.IsBarred(caller.User):
		return wire.Forbidden(mcdata.WarnAdHocNotAllowed, "this server's policy does not let you use ad hoc groups")
	case !caller.Rights.Has(roster.Initiate):
		return wire.Forbidden(mcdata.WarnInitiateNotAllowed, "you are not authorised to start an ad hoc group; ask for the initiate right")
	case !f.Config.AdHoc.Enabled:
		return wire.AdHocOff()
	default:
		return caller.MayUse(priority)
	}
}

// AdmitGuest comes before [Function.Admit] for a user of a partner. A guest may act only on the
// groups and messages that their system has a part in. All else they do at their own server.
func (f *Function) AdmitGuest(domain string, asked wire.Request, records *ledger.Snapshot) *wire.Refusal {
	id, allowed := wire.GroupOf(asked), false
	switch asked := asked.(type) {
	case wire.Rejoin, wire.WatchParticipants, wire.Receipts, wire.CancelFile, wire.EndEmergency, wire.CatchUp:
		allowed = true // each concerns only what the guest has been sent, or has sent
	case wire.History:
		record, _ := records.Find(asked.Message)
		allowed = record.Sender.Domain() == domain
	case wire.DetermineGroup, wire.StandaloneMessage, wire.OpenSession, wire.OfferFile, wire.ModifySession, wire.ReleaseSession, wire.CancelAlert:
		allowed = f.Controlling.Involves(id, domain)
	}
	switch {
	case allowed:
		return nil
	case id != "":
		return wire.UnknownGroup(id)
	default:
		return wire.Forbidden(mcdata.WarnNotByPartner, "a partner's user starts groups at their own server")
	}
}
