package command

import (
	"encoding/json"
	"errors"
	"fmt"
	"time"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/mcdata"
)

// Since is where a replay of the journal begins: at a time, or after a message. The zero value asks for none.
type Since struct {
	time  time.Time
	after mcdata.MessageID
}

// UnmarshalText implements [encoding.TextUnmarshaler].
func (s *Since) UnmarshalText(text []byte) (err error) {
	if s.after, err = mcdata.ParseMessageID(string(text)); err == nil {
		return nil
	}
	if s.time, err = parseSince(string(text), time.Now()); err != nil {
		return fmt.Errorf("%w, nor a message's ID", err)
	}
	return nil
}

// replayed is an event from the journal. Its time is when its message was stored.
type replayed struct {
	Event
	stored time.Time
}

func (r replayed) at() time.Time { return r.stored }

func (r replayed) MarshalJSON() ([]byte, error) {
	fields, err := json.Marshal(r.Event)
	if err != nil {
		return nil, err
	}
	return append([]byte(`{"replayed":true,`), fields[1:]...), nil
}

// handled is what a script has had before its restart. The zero value is nothing.
type handled struct {
	all         int64 // each record up to this Seq
	emergencies int64 // and each emergency up to this one, as they may have overtaken the others
}

func (h handled) includes(r client.Record) bool {
	overtakes := r.Message.Priority == mcdata.Emergency && !r.Outgoing
	return r.Seq <= h.all || overtakes && r.Seq <= h.emergencies
}

// resolve returns the query for a replay, and the records that it leaves out.
func (s Since) resolve(c *client.Client) (client.Query, handled, error) {
	if s.after.IsZero() {
		return client.Query{Since: s.time}, handled{}, nil
	}
	record, err := c.Record(s.after)
	if errors.Is(err, client.ErrInvalid) {
		err = Invalid("--since: %v; give a time in its place", err)
	}
	// The clock may have been set back since, so the order of storing decides.
	return client.Query{}, handled{all: c.ResumeAfter(record), emergencies: record.Seq}, err
}

// replay prints what came in before. It runs ahead of the live events, which may repeat its last messages.
func (s *Script) replay(query client.Query, earlier handled) {
	c := s.runner.Client
	for record, err := range c.History(query) {
		m := record.Message
		show := func(event client.Event) { s.Printer.Print(replayed{EventOf(event, c.Profile().User), record.Stored}) }
		switch {
		case err != nil:
			s.Printer.Print(Warning("a message cannot be replayed: %v", err))
		case earlier.includes(record):
		case record.Outgoing:
			receipts, err := c.Receipts(m.ID)
			for _, r := range receipts {
				show(client.ReceiptReceived{Receipt: r})
			}
			if err != nil {
				s.Printer.Print(Warning("the receipts for %s cannot be replayed: %v", m.ID, err))
			}
		case m.File == nil:
			show(client.MessageReceived{Message: m})
			s.replayed[m.ID] = true
			if !record.Read {
				s.queueRead(m)
			}
		case m.File.Path != "":
			show(client.FileReceived{Message: m})
		default:
			show(client.FileOffered{Message: m})
		}
	}
}
