package client

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"github.com/emiago/sipgo/sip"

	"github.com/adhoc-mcx/muster/internal/protocol/sealsize"
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/mcdata"
)

// foreignSignallingLimit is tried with a server that announces none. If that
// refuses the size, the message goes over MSRP.
const foreignSignallingLimit = 48 << 10

// addressed returns the body that names a new group's target and options.
func (c *Client) addressed(requestType wire.RequestType, target Target, o Options) (wire.Body, error) {
	info := &wire.Info{
		RequestType: requestType, RequestURI: string(target.Group), ClientID: c.config.Profile.ClientID,
		Criteria: target.Where, Alias: o.As, EndToEnd: !o.Clear,
	}
	info.SetPriority(o.Priority)
	var err error
	switch known, _ := c.protectionOf(target.Group); {
	case !info.EndToEnd, known.fresh():
	case known.Preconfigured != "":
		info.Preconfigured = known.Preconfigured
	default:
		info.Preconfigured, err = c.proposedGroup()
	}
	return wire.Body{Info: info, List: wire.Entries(target.To, "")}, err
}

func (out *outgoing) options() Options {
	return Options{Priority: out.message.Priority, As: out.message.Alias, Clear: out.clear}
}

func (c *Client) sendStandalone(ctx context.Context, out *outgoing, sent *Sent) error {
	limit, size := foreignSignallingLimit, len(out.payload)
	if out.link.extended() {
		limit = out.link.welcome.MaxSignallingPayload
	}
	if !out.clear {
		size += sealsize.Overhead
	}
	if size <= limit {
		err := c.sendOnSignallingPlane(ctx, out)
		refusal, _ := errors.AsType[*Refusal](err)
		tooLarge := []int{sip.StatusRequestEntityTooLarge, sip.StatusMessageTooLarge}
		if refusal == nil || refusal.Code != mcdata.WarnTooLargeForSignalling && !slices.Contains(tooLarge, refusal.Status) {
			return err
		}
	}
	if out.target.Group != "" {
		return invalid("a message of this size goes to a group only from inside its session: use `muster headless` or the console")
	}
	return c.sendOnMediaPlane(ctx, out, sent)
}

// sendOnSignallingPlane takes two steps when it encrypts and the server knows
// them: the first learns the group and whose key to use (TS 23.282 §7.17.A.2.2).
func (c *Client) sendOnSignallingPlane(ctx context.Context, out *outgoing) error {
	address, err := c.addressed(wire.StandaloneSDS, out.target, out.options())
	if err != nil {
		return err
	}
	info, payload := address.Info, out.payload
	if info.EndToEnd && out.link.extended() {
		if out.again != nil {
			address.Extension = &wire.Extension{Again: out.again}
		}
		if _, err := c.determine(ctx, out.link, address); err != nil {
			return err
		}
		info.Criteria, address.List = "", nil
	}
	if info.EndToEnd {
		if payload, err = c.seal(ctx, payload, out, info.Preconfigured); err != nil {
			return err
		}
	}
	body := out.body(payload)
	body.Info, body.List, info.Alert = info, address.List, out.alert
	answer, err := c.request(ctx, out.link, sip.MESSAGE, wire.ServiceSDS, body)
	if out.target.Group == "" && refusedWith(err, mcdata.WarnUnknownGroup) { // the first step's group has lapsed
		return c.unreachable(err)
	}
	out.message.Group = cmp.Or(answer.Params().CallingGroup, out.message.Group)
	return err
}

// determine learns a group's ID and whose key to use, and puts both in its address.
func (c *Client) determine(ctx context.Context, l *link, address wire.Body) (mcdata.GroupID, error) {
	info, question := address.Info, *address.Info
	question.RequestType, address.Info = wire.GroupDetermination, &question
	answer, err := c.request(ctx, l, sip.MESSAGE, wire.ServiceSDS, address)
	returned := answer.Params()
	if err == nil && returned.Preconfigured == "" {
		err = errNotEncrypted
	}
	info.RequestURI, info.Preconfigured = string(returned.CallingGroup), returned.Preconfigured
	return returned.CallingGroup, err
}

var errNotEncrypted = errors.New("the server would not have this group encrypted, so nothing was sent; choose --clear to go without end-to-end encryption")

// sendOnMediaPlane sends one message in a session of its own (TS 24.282 §9.2.3).
// The two planes keep no order between them, so it waits for the report on the
// message before, unless it is an emergency, and then for its own.
func (c *Client) sendOnMediaPlane(ctx context.Context, out *outgoing, sent *Sent) error {
	if out.message.Priority != mcdata.Emergency {
		c.awaitStandalone(ctx)
	}
	s, outcome, err := c.initiate(ctx, out.link, OpenOptions{Target: out.target, Options: out.options(), again: out.again}, nil, true)
	if errors.Is(err, ErrUnanswered) && outcome.Known { // nobody is there, which on the other plane is a report too
		c.takeReport(outcome.reportOnNobody(out.message.ID))
		return nil
	}
	if err != nil {
		return err
	}
	out.message.Group = s.snapshot().ID
	bye := wire.Bye{Text: wire.ReasonFailed}
	if err = s.send(ctx, out); err == nil {
		bye.Text = wire.ReasonSucceeded
	}
	_ = s.hangUp(ctx, bye, Left{}) // the server has the message or not, whatever it says to this
	if err == nil && out.link.extended() {
		sent.deadline = out.reportDeadline()
		_, _ = sent.Outcome(ctx) // the caller asks again, and gets the error
	}
	return err
}
