package client

import (
	"cmp"
	"errors"
	"fmt"

	"github.com/emiago/sipgo/sip"

	"github.com/adhoc-mcx/muster/internal/journal"
	"github.com/adhoc-mcx/muster/internal/protocol/protect"
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/mcdata"
)

// takeMessage is the one way in for a message, from either plane: decode, open,
// store, and only then confirm.
func (c *Client) takeMessage(body wire.Body, env envelope) *turnedAway {
	if refused := c.unavailable(); refused != nil {
		return refused
	}
	m, err := c.readMessage(body, env)
	if err != nil {
		c.warn("%s from %s could not be read: %v", describe(m.Priority), cmp.Or(string(m.From), "an unknown sender"), err)
		return &turnedAway{sip.StatusBadRequest, err.Error()}
	}
	own := m.From == c.user() // sent from another of the user's devices
	c.storing.Lock()
	defer c.storing.Unlock()
	entry, fresh, err := c.journal.Add(journal.Entry{Message: m, Outgoing: own})
	if errors.Is(err, journal.ErrConflict) {
		c.warn("%s from %s was refused: %v", describe(m.Priority), m.From, err)
		return &turnedAway{sip.StatusForbidden, err.Error()}
	}
	if err = cmp.Or(err, c.journalFault); err == nil && !own {
		c.confirmDelivery(m) // before it is shown, or its read receipt could go first
	}
	c.mu.Lock()
	unseen := c.shown.put(m.ID, struct{}{}) || m.ID.IsZero() // without an ID, a repeat cannot be told
	c.mu.Unlock()
	if unseen && (fresh || err != nil || entry.Seq > c.startSeq) {
		c.show(journal.Entry{Seq: entry.Seq, Message: m}, env.alert || body.Extras().Alert, fresh || err != nil)
	}
	if err != nil {
		c.warn("message %s from %s could not be stored, so its sender is told that it was not delivered: %v", m.ID, m.From, err)
		return &turnedAway{sip.StatusForbidden, "it was shown, but could not be stored"}
	}
	return nil
}

func (c *Client) show(entry journal.Entry, alert, first bool) {
	m := entry.Message
	c.emit(storedMessage{MessageReceived{m}, entry.Seq})
	if alert {
		c.showAlert(AlertChanged{Group: m.Group, From: m.From, Alias: m.Alias, Active: true, Location: m.Location})
	}
	if m.App != "" && first && m.From != c.user() {
		c.passToApp(m)
	}
}

func describe(priority mcdata.Priority) string {
	if priority == mcdata.Normal {
		return "a message"
	}
	return fmt.Sprintf("an %s message", priority)
}

// readMessage returns as much as it has learnt along with an error.
func (c *Client) readMessage(body wire.Body, env envelope) (mcdata.Message, error) {
	extras := body.Extras()
	m := mcdata.Message{Group: env.group, From: env.from, Alias: cmp.Or(extras.Alias, env.alias), Priority: max(env.priority, extras.Priority)}
	if len(body.Signalling) == 0 || body.Payload == nil {
		return m, errors.New("its signalling part or its payload is missing")
	}
	signalling, err := wire.DecodeSignalling(body.Signalling[0])
	if err != nil {
		return m, err
	}
	signalling.Fill(&m)
	// A foreign session may name nobody. The message is shown all the same.
	m.From = cmp.Or(m.From, signalling.Sender, body.Params().CallingUser, unknownSender)

	payload, err := c.verified(body.Payload, m.From)
	if err != nil {
		return m, err
	}
	if m.Encrypted = protect.IsSealed(payload); m.Encrypted {
		if payload, err = c.unseal(payload, env); err != nil {
			return m, err
		}
	} else if env.encrypted {
		return m, errors.New("it came in the clear, in a group that is encrypted")
	}
	if m.Payloads, err = wire.DecodePayloads(payload); err != nil {
		return m, err
	}
	if body.Location != nil {
		m.Location = &body.Location.Location
	}
	return m, nil
}

// unknownSender is the URI that RFC 3323 gives to someone who is not named.
const unknownSender mcdata.UserID = "sip:anonymous@anonymous.invalid"
