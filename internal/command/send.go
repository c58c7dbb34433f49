package command

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/spf13/pflag"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/support/textfile"
	"github.com/adhoc-mcx/muster/internal/support/tomlfile"
	"github.com/adhoc-mcx/muster/mcdata"
)

var messageVerbs = []Verb{{
	Name: "send", Args: "TEXT", Summary: "Send a message to users, to whoever matches criteria, or in a group",
	Example: `send --to medic-4,engine-2 --receipt read --wait 30s "Evacuate sector B"`,
	maxArgs: many, define: defineSend,
}, {
	Name: "read", Args: "ID", Summary: "Mark a message read, and tell its sender if they asked",
	minArgs: 1, maxArgs: 1, define: withoutFlags(withMessageID(func(id mcdata.MessageID) Request { return MarkRead{id} })),
}}

// Send is the request for a message.
type Send struct {
	Target  Target
	Options Options
	Text    string
	Alert   bool // raise an emergency alert with it
	ReplyTo mcdata.MessageID

	// Only flags and arguments set the rest.
	textOmitted   bool
	once          onceFlag
	draft         client.Draft
	receipts      *mcdata.ReceiptRequest
	receiptFrom   []string
	wait, expires tomlfile.Duration
	queue         bool
	data          string
}

func (*Send) verbName() string { return NameSend }

func defineSend(flags *pflag.FlagSet) action {
	var s Send
	s.defineFlags(flags)
	return func(j *job) error {
		s.Text, s.textOmitted = strings.Join(j.args, " "), len(j.args) == 0
		return s.run(j)
	}
}

func (s *Send) defineFlags(flags *pflag.FlagSet) {
	s.Target.define(flags, "a live group's `ID`")
	s.Options.define(flags)
	flags.BoolVar(&s.Alert, "alert", s.Alert, "raise an emergency alert with it, and with your position; implies --emergency")
	Choice(flags, &s.receipts, "receipt", "ask for a `KIND` of receipt: delivered, read, both or none", map[string]*mcdata.ReceiptRequest{
		"delivered": new(mcdata.WantDelivered), "read": new(mcdata.WantRead), "both": new(mcdata.WantBoth), "none": new(mcdata.ReceiptRequest(0)),
	})
	flags.StringArrayVar(&s.receiptFrom, "receipt-from", nil, "ask only this `LIST` for receipts")
	Text(flags, &s.wait, "wait", "wait up to this `DURATION` for the receipts")
	flags.BoolVar(&s.queue, "queue", false, "keep it in the outbox until each recipient has it")
	Text(flags, &s.expires, "expires", "give up after this `DURATION`, if not 1h; implies --queue")
	s.once.define(flags)
	Text(flags, &s.ReplyTo, "reply-to", "answer the message with this `ID`")
	flags.StringVar(&s.draft.App, "app", "", "for the application with this `ID`, not for the user")
	flags.StringVar(&s.draft.Metadata, "metadata", "", "`TEXT` for the metadata container, which is not encrypted end to end")
	singleString(flags, &s.data, "data", "add the bytes of a `FILE` as a binary payload")
	flags.Func("link", "add a hyperlink to a `URL`", s.payload(linkPayload))
	flags.Func("place", "add a place, as `LAT,LON`", s.payload(placePayload))
	flags.Func("status", "add an enhanced status `NUMBER`", s.payload(statusPayload))
}

func (s *Send) payload(parse func(string) (mcdata.Payload, error)) func(string) error {
	return func(text string) error {
		payload, err := parse(text)
		s.draft.Payloads = append(s.draft.Payloads, payload)
		return err
	}
}

func (s *Send) run(j *job) error { return s.once.run(j, client.ActionSend, s.send) }

func (s *Send) send(j *job) error {
	if err := s.compose(j); err != nil {
		if s.Alert {
			j.alertWithoutMessage()
		}
		return err
	}
	connectErr := j.connect()
	canWait := (s.draft.QueueFor > 0 || s.draft.Alert) && errors.Is(connectErr, client.ErrUnreachable)
	if connectErr != nil && !canWait {
		return connectErr
	}
	defer j.remindOfEmergency(s.draft.Priority)
	s.draft.WithLocation = s.draft.WithLocation || s.draft.Alert && j.Client.Position() != nil
	if s.draft.Text == "" && len(s.draft.Payloads) == 0 { // most often a script's variable that is not set
		j.Emit(warning{"the text is empty"})
	}
	sent, err := j.Client.Send(j.ctx, s.draft)
	if queued, ok := errors.AsType[*client.QueuedError](err); ok {
		queued.Cause = cmp.Or(connectErr, queued.Cause)
		j.result.Message, j.result.Group, j.result.Delivery, j.result.Queued = queued.Message.ID, queued.Message.Group, deliveryQueued, true
		j.result.say("queued %s; %s", queued.Message.ID, whoRetries)
	} else if errors.Is(err, client.ErrUnreachable) {
		err = cmp.Or(connectErr, err)
	}
	if err != nil {
		return err
	}
	j.releaseQueue(s.wait.Duration > 0)
	err = j.follow(sent, s.wait.Duration)
	if s.draft.QueueFor > 0 {
		j.result.Queued = slices.ContainsFunc(j.Client.Outbox(), func(q client.Queued) bool { return q.Message == sent.Message.ID })
	}
	if j.result.Queued {
		j.result.say("it stays in the outbox for the others; %s", whoRetries)
	}
	return err
}

const whoRetries = "the console, headless, listen or `outbox --retry` will try again"

// follow records what becomes of a message or a file. It waits for receipts if wait is not zero.
func (j *job) follow(sent *client.Sent, wait time.Duration) error {
	j.result.Message, j.result.Group = sent.Message.ID, sent.Message.Group
	waiting, cancel := context.WithTimeout(j.ctx, wait)
	defer cancel()
	outcome, err := sent.Outcome(j.ctx)
	if wait == 0 || err != nil {
		return cmp.Or(err, j.result.delivered(outcome))
	}
	confirmed, silent := sent.AwaitReceipts(waiting)
	outcome, _ = sent.Outcome(j.ctx) // it has arrived already, and may have been updated during the wait
	return j.result.confirmed(outcome, confirmed, silent, wait)
}

var errWaitsForNothing = Invalid("--wait waits for receipts, and --receipt none asks for none")

func (s *Send) compose(j *job) (err error) {
	d := &s.draft
	d.Text, d.Alert, d.ReplyTo, d.Once = s.Text, s.Alert, s.ReplyTo, s.once.key
	s.Options.Emergency = s.Options.Emergency || s.Alert
	if d.Options, err = s.Options.resolve(j); err != nil {
		return err
	}
	if d.ReceiptFrom, err = j.users("--receipt-from", s.receiptFrom); err != nil {
		return err
	}
	switch {
	case s.receipts != nil:
		d.Receipts = *s.receipts
	case j.Frontend == Console:
		d.Receipts = mcdata.WantBoth
	case s.wait.Duration > 0 || s.receiptFrom != nil:
		d.Receipts = mcdata.WantDelivered
	}
	if s.queue || s.expires.Duration > 0 || j.Frontend == Console {
		d.QueueFor = cmp.Or(s.expires.Duration, defaultExpiry)
	}
	if d.Receipts == 0 && s.wait.Duration > 0 {
		return errWaitsForNothing
	}
	if d.Target, err = s.Target.resolveOrCurrent(j, d.ReplyTo); err != nil {
		return err
	}
	return s.loadContent(j)
}

// loadContent reads the text and the data that come from stdin or a file, and converts the text to UTF-8.
func (s *Send) loadContent(j *job) (err error) {
	d := &s.draft
	if d.Text == "-" && j.Frontend != Console {
		if d.Text, err = j.readText(); err != nil {
			return err
		}
	}
	if !utf8.ValidString(d.Text) {
		d.Text, err = textfile.Decode([]byte(d.Text))
		if err == nil && strings.ContainsRune(d.Text, utf8.RuneError) {
			err = errors.New("it is in no encoding that Muster knows")
		}
		if err != nil {
			return Invalid("the text cannot be read: %v; send bytes with --data FILE", err)
		}
	}
	if s.data != "" {
		data, err := j.readData(s.data)
		if err != nil {
			return Invalid("--data: %v", err)
		}
		d.Payloads = append(d.Payloads, mcdata.Payload{Type: mcdata.PayloadBinary, Data: data})
	}
	if s.textOmitted && len(d.Payloads) == 0 {
		return Invalid("there is nothing to send: give a text, - to read it from stdin, or --data FILE")
	}
	return nil
}

// MarkRead is the request to mark a message read.
type MarkRead struct{ Message mcdata.MessageID }

func (MarkRead) verbName() string { return "read" }

func (r MarkRead) run(j *job) error {
	j.result.Message = r.Message
	if _, err := j.Client.Record(r.Message); err != nil {
		return err
	}
	if err := j.connect(); err != nil {
		return err
	}
	j.result.say("marked read")
	return j.Client.MarkRead(j.ctx, r.Message)
}
