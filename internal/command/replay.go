package command

import (
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strconv"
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

// After is the seq of the last event that a script has handled. The zero value asks for no replay.
type After struct{ seq *int64 }

// UnmarshalText implements [encoding.TextUnmarshaler].
func (a *After) UnmarshalText(text []byte) error {
	seq, err := strconv.ParseInt(string(text), 10, 64)
	if err != nil || seq < 0 {
		return fmt.Errorf("%q is not the seq of an event, nor 0 for all of them", text)
	}
	a.seq = &seq
	return nil
}

// logFields are the fields that an event has from its place in the journal.
type logFields struct {
	Seq      int64  `json:"seq,omitempty"`
	Replayed bool   `json:"replayed,omitempty"`
	Of       string `json:"of,omitempty"` // the name of the event that this is an early copy of
}

// loggedEvent is a stored event, whose time is when it was stored, or an early copy of one.
type loggedEvent struct {
	Event
	fields logFields
	stored time.Time
}

// loggedEventOf returns nil for an event that has no line of its own.
func loggedEventOf(logged client.Logged, reader mcdata.UserID) Event {
	event := EventOf(logged.Event, reader)
	switch {
	case event != nil && logged.Ahead:
		return loggedEvent{event, logFields{Of: event.name()}, time.Now()}
	case event != nil && logged.Seq != 0:
		return loggedEvent{event, logFields{Seq: logged.Seq, Replayed: logged.Replayed}, logged.Stored}
	default:
		return event
	}
}

func (e loggedEvent) at() time.Time { return e.stored }

func (e loggedEvent) name() string {
	if e.fields.Of != "" {
		return "ahead"
	}
	return e.Event.name()
}

func (e loggedEvent) MarshalJSON() ([]byte, error) {
	first, err := json.Marshal(e.fields)
	if err != nil {
		return nil, err
	}
	rest, err := marshal(e.Event)
	if err != nil {
		return nil, err
	}
	return slices.Concat(first[:len(first)-1], []byte(","), rest[1:]), nil
}

// check fails if the journal lacks the message that the replay is to follow.
func (s Since) check(c *client.Client) error {
	if s.after.IsZero() {
		return nil
	}
	_, err := c.Record(s.after)
	if errors.Is(err, client.ErrInvalid) {
		return Invalid("--since: %v; give a time in its place", err)
	}
	return err
}

// replaySince prints the messages, files and receipts that came in before. It runs ahead of
// the live events, which may repeat its last ones.
func (s *Script) replaySince() {
	c := s.runner.Client
	s.replayed = map[int64]bool{}
	for logged, err := range c.Log(client.LogQuery{AfterMessage: s.Since.after, Since: s.Since.time}) {
		switch {
		case err != nil:
			s.Printer.Print(Warning("an event cannot be replayed: %v", err))
		case sinceCovers(c, logged.Event):
			s.print(logged)
			offer, _ := logged.Event.(client.FileOffered)
			s.replayed[logged.Seq] = offer.Message.File == nil // only the live offer says that it waits for an answer
		}
	}
}

// sinceCovers reports the events that --since replays. Of a file that has arrived, that is only its arrival.
func sinceCovers(c *client.Client, event client.Event) bool {
	switch e := event.(type) {
	case client.MessageReceived, client.ReceiptReceived, client.FileReceived:
		return true
	case client.FileOffered:
		record, err := c.Record(e.Message.ID)
		return err != nil || record.Message.File.Path == ""
	default:
		return false
	}
}
