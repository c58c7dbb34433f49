package controlling

import (
	"os"
	"sync"

	"github.com/dustin/go-humanize"

	"github.com/adhoc-mcx/muster/internal/protocol/fileleg"
	"github.com/adhoc-mcx/muster/internal/protocol/sealsize"
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/internal/server/audit"
	"github.com/adhoc-mcx/muster/internal/server/ledger"
	"github.com/adhoc-mcx/muster/internal/server/signalling"
	"github.com/adhoc-mcx/muster/internal/support/spool"
	"github.com/adhoc-mcx/muster/mcdata"
	"github.com/adhoc-mcx/muster/media"
)

// maxDistributions bounds the open files of the spool. One more is refused.
const maxDistributions = 500

// fileTable has the files on their way.
type fileTable struct {
	*Setup
	byID      map[mcdata.MessageID]*distribution
	spooled   int64          // the sum of their sizes
	transfers sync.WaitGroup // their uploads and downloads, and the closing of their spool files
}

func (t *fileTable) checkRoom(size int64, sealed bool) *wire.Refusal {
	maxSize := t.Config.FD.MaxSize.Bytes
	limit := maxSize
	if sealed {
		limit = sealsize.Sealed(maxSize)
	}
	switch {
	case size > limit:
		return wire.Forbidden(mcdata.WarnFileTooLarge, "the file is larger than this server's limit of %s", humanize.IBytes(uint64(maxSize)))
	case t.spooled+size > t.Config.FD.SpoolQuota.Bytes || len(t.byID) >= maxDistributions:
		return &wire.Refusal{Status: wire.StatusServiceUnavailable, Text: "the server's spool is full; try again once other transfers have ended"}
	default:
		return nil
	}
}

// withdraw takes from a user the files of one session, or with nil all files. Their senders are told the reason.
func (t *fileTable) withdraw(user mcdata.UserID, of *session, reason string) {
	for _, d := range t.byID {
		if r := d.recipients[user]; r != nil && (of == nil || d.session == of) {
			r.giveUp(fileleg.Reason(reason))
		}
	}
}

// fileOffer is an INVITE for a file, with what has been set up for it outside the lock.
type fileOffer struct {
	wire.OfferFile
	file     media.File
	records  *ledger.Snapshot
	answer   mediaAnswer
	spool    *os.File // empty, and not needed if the offer resumes an upload
	spoolErr error
}

// OfferFile starts a file distribution (TS 23.282 §7.17.5.3), or resumes its upload.
// The sender is answered at once, as the spool waits for the recipients.
func (f *Function) OfferFile(req *signalling.Request, asked wire.OfferFile, records *ledger.Snapshot) *wire.Refusal {
	file, err := fileleg.ReadOffer(asked.SDP)
	if err != nil {
		return signalling.BadMedia(err)
	}
	a, offer := &attempt{req: req}, &fileOffer{OfferFile: asked, file: *file, records: records}
	f.Lock.Outside(func() {
		offer.answer = f.answerMedia(a, asked.SDP)
		offer.spool, offer.spoolErr = spool.Temp(f.Config.Files.Spool)
		a.cleanUp = append(a.cleanUp, offer.closeSpool)
		f.Lock.Do(func() { f.try(a, func() *wire.Refusal { return f.takeOffer(a, offer) }) })
	})
	return nil
}

func (o *fileOffer) closeSpool() {
	if o.spoolErr == nil {
		_ = o.spool.Close() // nothing was written to it
	}
}

func (f *Function) takeOffer(a *attempt, offer *fileOffer) *wire.Refusal {
	d := f.files.byID[offer.Message.Signalling.Message]
	switch {
	case offer.answer.refusal != nil:
		return offer.answer.refusal
	case d != nil && d.isResumedBy(a.caller.User, offer.file):
		f.Lock.Outside(offer.closeSpool)
		d.receive(a.req, offer.answer)
		return nil
	case d != nil || offer.file.Offset > 0:
		return &wire.Refusal{Status: wire.StatusNotFound, Code: mcdata.WarnNoSuchTransmission, Text: "the server does not hold the start of that file"}
	}
	d, refusal := f.newDistribution(a, offer)
	if refusal != nil {
		return refusal
	}
	d.receive(a.req, offer.answer)
	d.start()
	return nil
}

// fileGroup is whom a file is for: a group of its own, or the participants of a session.
type fileGroup struct {
	*standalone
	session *session    // nil for a group of its own
	key     *generation // nil unless the session has fresh keys
}

func (f *Function) groupForFile(a *attempt, offer *fileOffer) (fileGroup, *wire.Refusal) {
	id := offer.Setup.Existing()
	if id == "" {
		// A group that was determined has served to name the key. It passes on its ID and its search.
		determined := f.determined.take(offer.Setup.Group, a.caller.User)
		if determined != nil {
			a.search = determined.audience.search
		}
		g, refusal := f.newSealedStandalone(a, offer.Setup)
		return fileGroup{standalone: g}, refusal
	}
	s := f.sessions.byID[id]
	if s == nil {
		return fileGroup{}, wire.UnknownGroup(id)
	}
	if s.preconfigured != "" && !offer.Setup.EndToEnd {
		return fileGroup{}, wire.Forbidden(mcdata.WarnBadIndicators, "the group is encrypted end to end, and this file is not")
	}
	users, refusal := s.recipients(a.caller.User)
	if refusal != nil {
		return fileGroup{}, refusal
	}
	key, refusal := s.keys.forFile(offer.FreshKey)
	found := audience{users: users, awaited: s.search.Unsettled(), leftOut: wire.Outcome{Misses: s.search.Failures()}}
	return fileGroup{standalone: &standalone{terms: s.terms, audience: found}, session: s, key: key}, refusal
}

// newDistribution checks an offer, and takes responsibility for its file.
func (f *Function) newDistribution(a *attempt, offer *fileOffer) (*distribution, *wire.Refusal) {
	g, refusal := f.groupForFile(a, offer)
	if refusal != nil {
		return nil, refusal
	}
	sent := offer.Message.With(offer.Setup)
	m, refusal := f.intake.check(a.req.From, sent, g.terms, offer.records)
	if refusal != nil {
		return nil, refusal
	}
	m.alert = false // the offer to a recipient cannot carry it, so it is raised by itself below
	if refusal := f.files.checkRoom(offer.file.Size, g.preconfigured != ""); refusal != nil {
		return nil, refusal
	}
	d := f.planDistribution(m, g, offer.file)
	if len(d.recipients)+len(d.awaited) == 0 { // this spares the sender the upload
		const text = "none of the recipients can be reached, so the file was not sent"
		return nil, &wire.Refusal{Status: wire.StatusTemporarilyUnavailable, Text: text, Outcome: d.report.Abandon()}
	}
	if offer.spoolErr != nil {
		f.Lock.Log().Error("cannot spool a file", "cause", offer.spoolErr)
		return nil, &wire.Refusal{Status: wire.StatusServerError, Text: "the server cannot write to its spool"}
	}
	var seesAll mcdata.UserID
	if g.session != nil {
		seesAll = g.session.seesAll()
	}
	if refusal := f.intake.accept(m, g.audience.users, seesAll); refusal != nil {
		return nil, refusal
	}
	f.Directory.NotePriority(a.caller.User, sent.Priority, sent.Again)
	if sent.Alert {
		raised := f.alerts.raiseAt(g.audience.users, g.id, a.caller, sent.Alias, sent.Location)
		if g.session != nil {
			raised.visible = g.session.visibleTo(a.caller.User)
		}
	}
	d.open(spool.New(offer.spool, 0, offer.file.Size))
	record := g.auditRecord(audit.FileOffered, m)
	record.Size = offer.file.Size
	f.audit(record)
	return d, nil
}

// planDistribution returns a distribution that knows its recipients, and has done nothing yet.
func (f *Function) planDistribution(m *message, g fileGroup, file media.File) *distribution {
	// Recipients are told neither the list nor the criteria.
	info := groupInfo(g.id, g.preconfigured)
	info.RequestType, info.CallingUser, info.Alias = wire.FDSession, m.origin.User, m.alias
	info.SetPriority(m.priority)
	d := &distribution{
		Setup: f.Setup, table: f.files, intake: f.intake, message: m, file: file, session: g.session, key: g.key,
		contact:    signalling.Focus(f.Config.NewURI("session"), wire.ServiceFD),
		invitation: wire.Body{Info: info, Signalling: [][]byte{m.rawHeader}, Location: m.location},
		recipients: map[mcdata.UserID]*recipient{}, awaited: g.audience.awaited,
	}
	sent := m.sent()
	sent.IsFile, sent.Invited = true, d.isRinging
	if g.session != nil {
		sent.Visible = g.session.visibleTo(m.origin.User)
	}
	d.report = f.Delivery.NewReport(sent, g.audience.leftOut)
	for _, user := range g.audience.users {
		d.addRecipient(user)
	}
	return d
}

// CancelFile ends a transfer: for everyone if its sender asks, or else for the recipient who asks.
func (f *Function) CancelFile(req *signalling.Request, asked wire.CancelFile) *wire.Refusal {
	d, user := f.files.byID[asked.Message], req.From.User
	switch {
	case d != nil && d.message.origin.User == user:
		d.end(fileleg.CancelledBySender)
	case d != nil && d.recipients[user] != nil:
		d.recipients[user].giveUp(fileleg.CancelledByRecipient)
	default:
		return &wire.Refusal{Status: wire.StatusNotFound, Code: mcdata.WarnNoSuchTransmission, Text: "no such transfer is under way; it may have ended"}
	}
	req.OK(wire.Body{})
	return nil
}
