package server

import (
	"bytes"
	"maps"

	"github.com/dustin/go-humanize"
	"github.com/emiago/sipgo/sip"

	"github.com/adhoc-mcx/muster/internal/protocol/fileleg"
	"github.com/adhoc-mcx/muster/internal/protocol/sealsize"
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/internal/support/spool"
	"github.com/adhoc-mcx/muster/mcdata"
	"github.com/adhoc-mcx/muster/media"
)

// fileOffered takes the INVITE of a file distribution (TS 23.282 §7.17.5.3): a new one,
// or one that resumes. It is answered at once, as the spool waits for the recipients.
func (s *Server) fileOffered(c *call) *refusal {
	file, err := fileleg.ReadOffer(c.body.SDP)
	if err != nil {
		return &refusal{status: sip.StatusNotAcceptableHere, text: err.Error()}
	}
	signalling, err := wire.DecodeFileSignalling(c.body.Signalling)
	if err != nil {
		return badRequest(err)
	}
	stream, answer, refused := s.answerMedia(c)
	if refused != nil {
		return refused
	}
	d := s.distributions[signalling.Message]
	resumed := d != nil
	switch {
	case !resumed && file.Offset == 0:
		d, refused = s.newDistribution(c, *file, signalling)
	case !resumed || !d.continuedBy(c.account, file):
		refused = &refusal{status: sip.StatusNotFound, code: mcdata.WarnNoSuchTransmission, text: "the server does not hold the start of that file"}
	}
	if refused != nil {
		_ = stream.Close()
		return refused
	}
	d.receive(c, stream, answer)
	if !resumed {
		d.start()
	}
	return nil
}

func (d *distribution) continuedBy(sender *account, file *media.File) bool {
	return sender == d.message.origin.account && file.Size == d.file.Size && file.Offset <= d.spool.Filled() &&
		maps.EqualFunc(file.Hashes, d.file.Hashes, bytes.Equal)
}

// fileGroup is whom a file is for: a group of its own, or a session's participants.
type fileGroup struct {
	*standalone
	session *session      // nil unless they are a session's
	only    mcdata.UserID // as in [ledger.Record]
	key     *generation   // nil unless it is a fresh one
}

func (s *Server) groupForFile(c *call) (fileGroup, *refusal) {
	id := c.namedGroup()
	if id == "" {
		if g := s.determined[c.requestedGroup()]; g != nil && g.sender == c.account {
			c.search = g.audience.search
			s.forget(g) // it has served to name the key, and passes its ID on
		}
		g, refused := s.newStandalone(c)
		if info := c.body.Params(); refused == nil && info.EndToEnd && info.Preconfigured != "" {
			g.preconfigured = info.Preconfigured // the file is sealed already
		}
		return fileGroup{standalone: g}, refused
	}
	ss := s.sessions[id]
	if ss == nil {
		return fileGroup{}, unknownGroup(id)
	}
	if ss.preconfigured != "" && !c.body.Params().EndToEnd {
		return fileGroup{}, forbidden(mcdata.WarnBadIndicators, "the group is encrypted end to end, and this file is not")
	}
	users, refused := ss.recipients(c.account)
	g := fileGroup{session: ss, standalone: &standalone{id: id, audience: audience{users: users, awaited: ss.search.unsettled(), leftOut: wire.Outcome{Misses: ss.search.failures()}}, priority: ss.priority, preconfigured: ss.preconfigured}}
	if ss.hidden {
		g.only = ss.initiator.ID
	}
	if refused == nil {
		g.key, refused = ss.keyOfFile(c)
	}
	return g, refused
}

// newDistribution checks an offer, and takes responsibility for its file.
func (s *Server) newDistribution(c *call, file media.File, signalling wire.Signalling) (*distribution, *refusal) {
	g, refused := s.groupForFile(c)
	if refused != nil {
		return nil, refused
	}
	m, refused := s.attribute(c.device, c.body, signalling, g.priority)
	if refused == nil {
		refused = s.hasRoomFor(file.Size, g.preconfigured != "")
	}
	if refused != nil {
		return nil, refused
	}
	m.content = append(m.content, wire.ContentFile)
	alerts := m.alert
	m.alert = false // a file's offer does not carry it
	d := s.planDistribution(m, g, file)
	if len(d.recipients)+len(d.awaited) == 0 {
		return nil, d.nobody()
	}
	temp, err := spool.Temp(s.config.Files.Spool)
	if err != nil {
		s.log.Error("cannot spool a file", "cause", err)
		return nil, &refusal{status: sip.StatusInternalServerError, text: "the server cannot write to its spool"}
	}
	if refused := s.accept(m, g.id, g.audience.users, g.only); refused != nil {
		_ = temp.Close()
		return nil, refused
	}
	c.account.declareBy(max(c.body.Params().Priority(), c.body.Extras().Priority), c.body)
	if alerts {
		s.alertUsers(c, g.id, g.audience.users)
	}
	d.open(spool.New(temp, 0, file.Size))
	d.auditOffered(g.standalone)
	return d, nil
}

func (s *Server) hasRoomFor(size int64, sealed bool) *refusal {
	limit := s.config.FD.MaxSize.Bytes
	if sealed {
		limit = sealsize.Sealed(limit)
	}
	switch {
	case size > limit:
		return forbidden(mcdata.WarnFileTooLarge, "the file is larger than this server's limit of %s", humanize.IBytes(uint64(s.config.FD.MaxSize.Bytes)))
	case s.spooled+size > s.config.FD.SpoolQuota.Bytes || len(s.distributions) >= maxDistributions:
		return &refusal{status: sip.StatusServiceUnavailable, text: "the server's spool is full; try again once other transfers have ended"}
	default:
		return nil
	}
}

func (s *Server) planDistribution(m *message, g fileGroup, file media.File) *distribution {
	// The list and the criteria stay behind.
	info := returned(g.id, g.preconfigured)
	info.RequestType, info.CallingUser, info.Alias = wire.FDSession, m.origin.account.ID, m.alias
	info.SetPriority(m.priority)
	d := &distribution{
		server: s, message: m, file: file, session: g.session, key: g.key, contact: "<" + s.freshURI("session") + ">" + wire.ServiceFD.Features() + ";isfocus",
		invitation: wire.Body{Info: info, Signalling: [][]byte{m.rawHead}, Location: m.location},
		report:     s.newTransfer(m, g.audience.leftOut), recipients: map[mcdata.UserID]*recipient{}, awaited: g.audience.awaited,
	}
	if g.only != m.origin.account.ID {
		d.report.only = g.only
	}
	d.report.invited = func(user mcdata.UserID) bool { return d.recipients[user] != nil && d.recipients[user].isRinging() }
	for _, user := range g.audience.users {
		d.expect(s.directory.find(user))
	}
	return d
}

// expect returns nil if the user is not to be tried.
func (d *distribution) expect(a *account) *recipient {
	if settle := d.report.expect(a, min(len(a.reachable()), 1)); settle != nil {
		d.recipients[a.ID] = &recipient{distribution: d, account: a, settle: settle}
	}
	return d.recipients[a.ID]
}

// nobody spares the sender the upload of a file that would reach no one.
func (d *distribution) nobody() *refusal {
	outcome := d.report.outcome
	if d.report.only != "" {
		hide(&outcome, d.report.only)
	}
	return &refusal{status: sip.StatusTemporarilyUnavailable, text: "none of the recipients can be reached, so the file was not sent", outcome: &outcome}
}

// cancelFile ends a transfer: for everyone at its sender's wish, or else for the one who asks.
func (s *Server) cancelFile(c *call) *refusal {
	d := s.distributions[*c.body.Extras().Cancel]
	switch {
	case d != nil && d.message.origin.account == c.account:
		d.end(fileleg.CancelledBySender)
	case d != nil && d.recipients[c.account.ID] != nil:
		d.recipients[c.account.ID].giveUp(fileleg.CancelledByRecipient)
	default:
		return &refusal{status: sip.StatusNotFound, code: mcdata.WarnNoSuchTransmission, text: "no such transfer is under way; it may have ended"}
	}
	return c.answer(sip.StatusOK, nil)
}
