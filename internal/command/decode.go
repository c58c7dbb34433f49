package command

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"maps"
	"os"
	"slices"
	"strings"
	"sync"

	"github.com/spf13/pflag"

	"github.com/adhoc-mcx/muster/internal/field/capture"
	"github.com/adhoc-mcx/muster/internal/field/decode"
	"github.com/adhoc-mcx/muster/internal/field/trace"
	"github.com/adhoc-mcx/muster/internal/support/textfile"
	"github.com/adhoc-mcx/muster/mcdata"
)

var decodeVerbs = []Verb{{
	Name: "decode", Args: "FILE|HEX", Summary: "Explain a binary MCData message, a SIP or MSRP message, or a capture",
	Example: "decode 03 01 78 0003 01 476f", minArgs: 1, maxArgs: many, needsNoProfile: true, define: defineDecode,
}}

// maxDecodeInput bounds one message as a hex dump. A capture is read as a stream.
const maxDecodeInput = 128 << 20

type decoding struct {
	secrets  [][16]byte
	brief    bool
	selector decode.Selector

	job          *job
	decoder      decode.Decoder
	parties      decode.PartyTracker
	found, shown int // frames and binary messages
	faults       []error
	unopened     map[mcdata.KeyID]bool
	notes        []string // on what a capture holds beside its frames
}

func defineDecode(flags *pflag.FlagSet) action {
	d := decoding{unopened: map[mcdata.KeyID]bool{}}
	flags.Func("key", "open protected payloads with this secret of 32 `HEX` digits, not with the profile's keys; may be repeated", func(text string) error {
		secret, err := decode.Hex(text)
		if err != nil || len(secret) != 16 {
			return errors.New("give the key's secret as 32 hex digits, not its ID")
		}
		d.secrets = append(d.secrets, [16]byte(secret))
		return nil
	})
	flags.BoolVar(&d.brief, "brief", false, "one line for each frame of a capture")
	flags.Func("user", "only frames from, to or about the users in this `LIST`", d.selector.AddUsers)
	flags.Func("message", "only frames with this message `ID`, its first 8 characters, or this SIP Call-ID; may be repeated", d.selector.AddMessage)
	flags.Func("packet", "only the packets in this `LIST`, such as 7,12-20", d.selector.AddPackets)
	return d.run
}

func (d *decoding) run(j *job) error {
	profileKeys := sync.OnceValue(j.profileKeys)
	d.job, d.decoder.Keys = j, func(id mcdata.KeyID) [][16]byte {
		if d.secrets != nil {
			return d.secrets
		}
		return profileKeys()(id)
	}
	err := d.read()
	d.warn()
	switch {
	case j.ctx.Err() != nil:
		return j.ctx.Err()
	case err != nil:
		return Invalid("%v", err)
	case d.found == 0 && len(d.notes) == 0:
		return Invalid("the capture holds no SIP or MSRP, and no other data")
	case d.found == 0:
		return Invalid("the capture holds no SIP or MSRP in the clear that can be read: %s", d.notes[0])
	case d.shown == 0:
		return d.nothingSelected()
	case len(d.faults) > 1:
		return Invalid("%v (the first of %d faults)", d.faults[0], len(d.faults))
	case len(d.faults) == 1:
		return Invalid("%v", d.faults[0])
	default:
		return nil
	}
}

// warn names all that was not read.
func (d *decoding) warn() {
	for _, note := range d.notes {
		d.job.Emit(Warning("%s", note))
	}
	count := d.decoder.IncompleteMessages()
	if count > 0 {
		d.job.Emit(Warning("not read: the bodies of MSRP messages that lack a chunk (%d)", count))
	}
	for _, id := range slices.Sorted(maps.Keys(d.unopened)) {
		d.job.Emit(Warning("what is protected with key %s was not opened or verified; give its secret with --key, or a --profile that has it", id))
	}
}

func (d *decoding) nothingSelected() error {
	users := cmp.Or(strings.Join(d.parties.Names(), ", "), "nobody")
	return Invalid("none of the %d frames fits the selection; they name %.300s; list them with --brief alone", d.found, users)
}

func (j *job) profileKeys() decode.Keys {
	if j.Keys != nil {
		return decode.KeysOf(j.Keys)
	}
	store, err := j.unlock()
	if err != nil {
		j.Emit(Warning("no profile's keys are at hand: %v", err))
		return func(mcdata.KeyID) [][16]byte { return nil }
	}
	return decode.KeysOf(store)
}

func (d *decoding) read() error {
	argument := strings.Join(d.job.args, " ")
	if argument == "-" {
		if d.job.Stdin == nil {
			return errors.New("- reads stdin, which only a one-shot command can do; give a file or the hex itself")
		}
		return d.stream(d.job.Stdin)
	}
	file, openErr := os.Open(argument)
	if openErr == nil {
		defer file.Close()
		if err := d.stream(file); err != nil {
			return fmt.Errorf("%s: %w", argument, err)
		}
		return nil
	}
	if err := d.message([]byte(argument)); err != nil {
		return fmt.Errorf("%.60q is no file (%w), and no hex: %w", argument, errors.Unwrap(openErr), err)
	}
	return nil
}

func (d *decoding) stream(source io.Reader) error {
	input, err := capture.Unpack(source)
	if err != nil {
		return err
	}
	start, _ := input.Peek(4) // a read error comes again below
	if capture.IsCapture(start) {
		summary, err := capture.Read(input, d.frame)
		d.notes = summary.Notes()
		return err
	}
	data, err := io.ReadAll(io.LimitReader(input, maxDecodeInput+1))
	if len(data) > maxDecodeInput {
		return errors.New("it is no capture, and too long for one message")
	}
	if err != nil {
		return err
	}
	return d.message(data)
}

// message tells SIP, MSRP, hex and raw octets apart by content.
func (d *decoding) message(data []byte) error {
	if d.frames(data) {
		return nil
	}
	text, err := textfile.Decode(data)
	if err == nil && !strings.ContainsFunc(text, func(r rune) bool { return r < '\t' }) {
		if d.frames([]byte(text)) {
			return nil
		}
		data, err = decode.Hex(text)
		if err != nil || d.frames(data) {
			return err
		}
	}
	if !d.selector.IsZero() {
		return errors.New("--user, --message and --packet select among SIP and MSRP frames, and this is one binary message")
	}
	d.found++
	d.report(decodedOf(d.decoder.Binary(data)))
	return nil
}

// frames explains SIP or MSRP text. It reports false if data is neither.
func (d *decoding) frames(data []byte) bool {
	data = bytes.TrimLeft(data, "\r\n\t \ufeff")
	if trace.ProtocolOf(data) == "" {
		return false
	}
	frames, rest := trace.Split(data)
	if len(bytes.TrimSpace(rest)) > 0 {
		frames = append(frames, trace.Frame{Data: rest})
	}
	if len(frames) < 2 || trace.ProtocolOf(frames[1].Data) == "" {
		frames = []trace.Frame{{Data: data}} // its length may be the fault
	}
	for _, f := range frames {
		d.frame(capture.Frame{Frame: f})
	}
	return true
}

func (d *decoding) frame(f capture.Frame) {
	if d.job.ctx.Err() != nil {
		return
	}
	d.found++
	// Frames that are not shown are decoded too: later ones may continue or answer them.
	explanation := d.decoder.Frame(f.Frame)
	parties := d.parties.Of(f.Frame)
	if !d.selector.Selects(f.Packet, f.Frame, parties, explanation) {
		if d.selector.ByMessage() && explanation.Message.ID.IsZero() { // the ID may be in what was not opened
			d.noteUnopened(explanation.Unopened)
		}
		return
	}
	event := decodedOf(explanation)
	event.Summary, event.Priority, event.brief = explanation.Summary, &explanation.Message.Priority, d.brief
	event.Sender, event.Recipient = parties.Sender, parties.Recipient
	if f.Packet > 0 {
		event.Packet, event.Captured, event.Direction = f.Packet, stamp(f.Time), f.Direction
		event.Source, event.Destination, event.Tunnels = f.From.String(), f.To.String(), f.Tunnels
	}
	d.report(event)
}

func (d *decoding) noteUnopened(keys []mcdata.KeyID) {
	for _, id := range keys {
		d.unopened[id] = true
	}
}

func (d *decoding) report(event decoded) {
	d.shown++
	d.noteUnopened(event.Unopened)
	for _, fault := range event.Faults {
		if event.Packet == 0 {
			d.faults = append(d.faults, fault)
		} else {
			d.faults = append(d.faults, fmt.Errorf("packet %d: %w", event.Packet, fault))
		}
	}
	d.job.Emit(event)
}

// decoded has those fields of a message or a receipt that the input holds.
type decoded struct {
	Type        string          `json:"type"`
	Summary     string          `json:"summary,omitempty"`
	Packet      int             `json:"packet,omitempty"`
	Captured    string          `json:"captured,omitempty"`
	Direction   trace.Direction `json:"direction,omitempty"`
	Source      string          `json:"source,omitempty"`
	Destination string          `json:"destination,omitempty"`
	Tunnels     []string        `json:"tunnels,omitempty"`
	Sender      mcdata.UserID   `json:"sender,omitempty"`
	Recipient   mcdata.UserID   `json:"recipient,omitempty"`

	// These hide the fields of the same names in message, so that they can be left out.
	Group        mcdata.GroupID        `json:"group,omitempty"`
	ID           mcdata.MessageID      `json:"message,omitzero"`
	Conversation mcdata.ConversationID `json:"conversation,omitzero"`
	From         mcdata.UserID         `json:"from,omitempty"`
	Priority     *mcdata.Priority      `json:"priority,omitempty"`
	Encrypted    *bool                 `json:"encrypted,omitempty"`
	Written      string                `json:"written,omitempty"`
	Status       any                   `json:"status,omitempty"` // a receipt's word, or a message's number
	message
	At       string    `json:"at,omitempty"`
	Receipts []receipt `json:"receipts,omitempty"`

	Unopened []mcdata.KeyID `json:"unopened,omitempty"`
	Fields   []decode.Field `json:"fields"`
	Faults   []decode.Fault `json:"faults,omitempty"`

	brief bool
}

func decodedOf(e decode.Explanation) decoded {
	m := e.Message
	event := decoded{
		Type: e.Type, Group: m.Group, ID: m.ID, Conversation: m.Conversation, From: m.From, message: messageOf(m, m.From),
		Unopened: e.Unopened, Fields: append([]decode.Field{}, e.Fields...), Faults: e.Faults,
	}
	if m.Payloads == nil {
		event.Text = nil
	}
	if m.Payloads != nil || m.Encrypted {
		event.Encrypted = &m.Encrypted
	}
	if !m.Time.IsZero() {
		event.Written = stamp(m.Time)
	}
	if event.message.Status != nil {
		event.Status = event.message.Status
	}
	for _, r := range e.Receipts {
		event.Receipts = append(event.Receipts, receiptOf(r, r.From))
		event.ID, event.From, event.Status, event.At = r.Message, cmp.Or(r.From, m.From), r.Status, stamp(r.Time)
	}
	return event
}

func (decoded) name() string { return "decoded" }

// route names the users, and the tunnels that the frame travelled in.
func (d decoded) route() (text string) {
	if d.Sender != "" || d.Recipient != "" {
		text = fmt.Sprintf("  [%s > %s]", decode.ShortName(d.Sender), decode.ShortName(d.Recipient))
	}
	if len(d.Tunnels) > 0 {
		text += "  in " + strings.Join(d.Tunnels, ", ")
	}
	return text
}

func (d decoded) String() string {
	var lines []string
	if d.Packet > 0 {
		lines = append(lines, fmt.Sprintf("#%-4d %s  %s > %s  %s", d.Packet, d.Captured, d.Source, d.Destination, d.Summary)+d.route())
	} else if d.Summary != "" {
		lines = append(lines, d.Summary)
	}
	for _, f := range d.Fields {
		if !d.brief {
			lines = append(lines, strings.TrimSuffix(fmt.Sprintf("%6d  %*s%s: %s", f.Offset, 2*f.Depth, "", f.Name, f.Value), ": "))
		}
	}
	for _, f := range d.Faults {
		lines = append(lines, fmt.Sprintf("%6d  FAULT  %s: %s", f.Offset, f.Field, f.Cause))
	}
	if d.Summary != "" && !d.brief {
		lines = append(lines, "")
	}
	return strings.Join(lines, "\n")
}
