package client

import (
	"bytes"
	"cmp"
	"crypto/hmac"
	"crypto/sha256"
	"time"

	"github.com/google/uuid"

	"github.com/adhoc-mcx/muster/client/internal/device"
	"github.com/adhoc-mcx/muster/client/internal/sender"
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/mcdata"
)

// Action is a kind of call that can be made once for a key. Each kind has its own keys.
type Action string

// The calls whose options have the field Once.
const (
	ActionSend     Action = "send"
	ActionSendFile Action = "send-file"
	ActionOpen     Action = "open"
	ActionAlert    Action = "alert"
)

// RepeatError means that a call did nothing, because this profile has made it before with the same key.
//
// A group or an alert counts as made once the server has accepted it. A message or a file counts as made while
// it is in the outbox, or once the program has given its result to [Client.KeepResult]. Until then nobody knows
// whether it has arrived, so a repeat sends it again under the same ID, and no recipient shows it twice.
type RepeatError struct {
	Message mcdata.MessageID // of the first message or file
	Group   mcdata.GroupID
	Result  []byte // as given to [Client.KeepResult], or nil
}

func (*RepeatError) Error() string { return "that has been done before with the same key" }

// onceRecord is what the journal keeps for a key. A message or a file needs none
// until it has a result, as its ID follows from the key.
type onceRecord struct {
	ID     mcdata.MessageID `json:"id"`
	Time   time.Time        `json:"time"`
	Group  mcdata.GroupID   `json:"group"`
	Result []byte           `json:"result"`
}

const oncePrefix = "once/"

// onceID derives an ID from a key. It is keyed with a secret of the profile,
// so that it tells the server nothing and no other profile comes to the same one.
func (c *Client) onceID(action Action, key string) mcdata.MessageID {
	mac := hmac.New(sha256.New, c.parts.device.JournalKey[:])
	mac.Write([]byte(oncePrefix + string(c.config.Profile.User) + " " + string(action) + " " + key))
	return mcdata.MessageID(uuid.Must(uuid.NewRandomFromReader(bytes.NewReader(mac.Sum(nil)))))
}

// Repeat returns what a call with this key would return, or nil if it has not been made. It needs no connection.
func (c *Client) Repeat(action Action, key string) *RepeatError {
	if key == "" {
		return nil
	}
	id := c.onceID(action, key)
	record, made := device.Load[onceRecord](c.parts.device, oncePrefix+id.String())
	repeat := &RepeatError{Group: record.Group, Result: record.Result}
	switch action {
	case ActionSend, ActionSendFile:
		repeat.Message = id
		made = made || c.parts.outbox.Has(id)
	case ActionOpen: // a set-up that ended with its process has left no group
		_, known := c.Group(record.Group)
		made = made && known
	}
	if !made {
		return nil
	}
	return repeat
}

// KeepResult stores a program's own account of a call that it has made with a key, for [RepeatError.Result].
// It does nothing if neither the server nor the outbox has accepted the call.
func (c *Client) KeepResult(action Action, key string, result []byte) {
	if key == "" {
		return
	}
	entry, err := c.parts.device.Journal.Entry(c.onceID(action, key))
	if repeat := c.Repeat(action, key); repeat != nil {
		c.storeOnce(action, key, cmp.Or(repeat.Group, entry.Message.Group), result)
	} else if err == nil && entry.Failure == "" {
		c.storeOnce(action, key, entry.Message.Group, result)
	}
}

func (c *Client) storeOnce(action Action, key string, group mcdata.GroupID, result []byte) {
	if key != "" {
		id := c.onceID(action, key)
		device.Store(c.parts.device, oncePrefix+id.String(), onceRecord{ID: id, Time: time.Now(), Group: group, Result: result})
	}
}

func (c *Client) forgetOnce(id mcdata.MessageID) {
	_ = c.parts.device.Journal.Put(oncePrefix+id.String(), nil) // if this fails, so has storing it
}

// pruneOnce forgets the keys that are older than all that the journal still holds.
func (c *Client) pruneOnce(retention time.Duration) {
	for oldest, err := range c.History(Query{}) {
		if err != nil {
			return
		}
		for _, record := range device.LoadAll[onceRecord](c.parts.device, oncePrefix) {
			if record.Time.Before(oldest.Stored.Add(-retention)) {
				c.forgetOnce(record.ID)
			}
		}
		return
	}
}

// applyOnce gives a message the ID of its key. If there was an earlier attempt, it is that message that goes again.
func (c *Client) applyOnce(out *sender.Outgoing, action Action, key string) (err error) {
	if key == "" {
		return nil
	}
	out.Message.ID = c.onceID(action, key)
	earlier, missing := c.parts.device.Journal.Entry(out.Message.ID)
	if missing == nil && action == ActionSend {
		out.Message.Payloads, out.Message.Conversation = earlier.Message.Payloads, earlier.Message.Conversation
		out.Payload, err = wire.EncodePayloads(out.Message.Payloads)
	}
	return err
}
