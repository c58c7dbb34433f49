package command

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/support/plain"
	"github.com/adhoc-mcx/muster/mcdata"
)

// Result is the event that ends a command. An empty list means "nobody", and
// an absent list means "not known".
type Result struct {
	Command  string           `json:"command"`
	OK       bool             `json:"ok"`
	Tag      string           `json:"tag,omitempty"`
	Group    mcdata.GroupID   `json:"group,omitempty"`
	Message  mcdata.MessageID `json:"message,omitzero"`
	Key      *mcdata.KeyID    `json:"key,omitempty"`
	Path     string           `json:"path,omitempty"`
	Delivery Delivery         `json:"delivery,omitempty"`
	Queued   bool             `json:"queued,omitempty"`   // it stays in the outbox
	Repeated bool             `json:"repeated,omitempty"` // --once has kept it from being done again

	Groups []liveGroup `json:"groups,omitzero"`

	Users       []mcdata.UserID          `json:"users,omitzero"`
	Reached     []mcdata.UserID          `json:"reached,omitzero"`
	Pending     []mcdata.UserID          `json:"pending,omitzero"`
	Unreached   []mcdata.UserID          `json:"unreached,omitzero"`
	NotAllowed  []mcdata.UserID          `json:"not_allowed,omitzero"`
	Offline     []mcdata.UserID          `json:"offline,omitzero"`
	Stale       []mcdata.UserID          `json:"stale,omitzero"`
	Confirmed   []mcdata.UserID          `json:"confirmed,omitzero"`
	Unconfirmed []mcdata.UserID          `json:"unconfirmed,omitzero"`
	Reasons     map[mcdata.UserID]string `json:"reasons,omitempty"`

	Error *Fault `json:"error,omitempty"`

	err    error
	lines  []string
	reader mcdata.UserID
}

// Delivery sums up what became of a message.
type Delivery string

const (
	deliveryUnknown    Delivery = "unknown"    // the server does not say
	deliveryQueued     Delivery = "queued"     // the server has not had it yet
	deliveryIncomplete Delivery = "incomplete" // someone was not reached, or did not confirm
	deliveryPending    Delivery = "pending"    // it is held for invitees who are yet to answer
	deliveryReached    Delivery = "reached"    // a device of each recipient took it
	deliveryConfirmed  Delivery = "confirmed"  // each awaited receipt came
)

// Fault is why a command failed.
type Fault struct {
	Text string             `json:"text"`
	Code mcdata.WarningCode `json:"code,omitempty"`
	Exit int                `json:"exit"` // as a one-shot command would
}

// Failed returns the result of a command that could not start.
func (c *Command) Failed(err error) Result { return Result{Command: c.Name, Tag: c.Tag}.ended(err) }

// Done returns the result of a command from outside this package that wrote a
// file, with its words for a person.
func Done(command, path, words string) Result {
	return Result{Command: command, OK: true, Path: path, lines: []string{words}}
}

// ended completes the result with the command's error, which may be nil.
func (r Result) ended(err error) Result {
	r.OK, r.err = err == nil, err
	if err == nil {
		return r
	}
	r.Error = &Fault{Text: err.Error(), Exit: ExitCode(err)}
	if r.Delivery == "" {
		r.lines = nil // Drop the success text: the command failed.
	}
	if refusal, ok := errors.AsType[*client.Refusal](err); ok {
		r.Error.Code = refusal.Code
		r.note(refusal.Outcome)
	}
	return r
}

// Err returns nil if the command succeeded.
func (r Result) Err() error { return r.err }

func (Result) name() string { return "result" }

// String says what was done, without the error.
func (r Result) String() string { return plain.Text(strings.Join(r.lines, "\n")) }

// say adds a line for a person. The lines are dropped if the command fails, unless it has a delivery to report.
func (r *Result) say(format string, args ...any) {
	r.lines = append(r.lines, fmt.Sprintf(format, args...))
}

func (r *Result) sayWho(what string, users []mcdata.UserID) {
	if len(users) > 0 {
		r.say("%s: %s", what, r.explained(users))
	}
}

// explained lists users, each with the reason why they were missed.
func (r *Result) explained(users []mcdata.UserID) string {
	names := make([]string, len(users))
	for i, user := range users {
		names[i] = user.NameFor(r.reader)
		if r.Reasons[user] != "" {
			names[i] += " (" + r.Reasons[user] + ")"
		}
	}
	return abridged(names)
}

// note copies whom the server has reached and missed into the result.
func (r *Result) note(outcome client.Outcome) {
	if !outcome.Known {
		return
	}
	r.Reached, r.Pending, r.Offline, r.Stale = outcome.Reached, outcome.Pending, outcome.Offline, outcome.Stale
	r.Unreached, r.NotAllowed, r.Reasons = []mcdata.UserID{}, []mcdata.UserID{}, map[mcdata.UserID]string{}
	for _, miss := range outcome.Unreached {
		r.Unreached, r.Reasons[miss.User] = append(r.Unreached, miss.User), miss.Reason
		if miss.NotAllowed {
			r.NotAllowed = append(r.NotAllowed, miss.User)
		}
	}
}

func (r *Result) sayLeftOut() {
	r.sayWho("offline", r.Offline)
	r.sayWho("matching, but with a stale position", r.Stale)
}

// delivered records a message's outcome, and fails if anyone was not reached.
func (r *Result) delivered(outcome client.Outcome) error {
	r.note(outcome)
	r.say("sent %s", r.Message)
	r.sayWho("reached", r.Reached)
	r.sayWho("held until they answer", r.Pending)
	r.sayLeftOut()
	r.Delivery = deliveryIncomplete
	switch {
	case len(r.Unreached) > 0:
		return unreached("not reached: %s", r.explained(r.Unreached))
	case outcome.HiddenUnreached > 0:
		return unreached("%d of the group's hidden participants were not reached", outcome.HiddenUnreached)
	case !outcome.Known:
		r.Delivery = deliveryUnknown
		r.say("delivery unknown: only receipts can tell")
	case len(r.Pending) > 0:
		r.Delivery = deliveryPending
	case len(r.Reached)+outcome.Hidden == 0:
		return unreached("nobody else is in the group, so the message reached nobody")
	default:
		r.Delivery = deliveryReached
	}
	return nil
}

// confirmed is like [Result.delivered], for a sender who has waited for receipts. A user who
// has sent one counts as reached, even if the server reported otherwise.
func (r *Result) confirmed(outcome client.Outcome, confirmed, silent []mcdata.UserID, waited time.Duration) error {
	isConfirmed := func(user mcdata.UserID) bool { _, found := slices.BinarySearch(confirmed, user); return found }
	outcome.Unreached = slices.DeleteFunc(slices.Clone(outcome.Unreached), func(miss client.Miss) bool { return isConfirmed(miss.User) })
	outcome.Pending = slices.DeleteFunc(slices.Clone(outcome.Pending), isConfirmed)
	outcome.Reached = slices.Compact(slices.Sorted(slices.Values(slices.Concat(outcome.Reached, confirmed))))
	outcome.Known = outcome.Known || len(confirmed) > 0
	missed := r.delivered(outcome)
	r.Confirmed, r.Unconfirmed = append([]mcdata.UserID{}, confirmed...), append([]mcdata.UserID{}, silent...)
	switch {
	case missed != nil && len(silent) > 0:
		return unreached("%v; no receipt in %s from: %s", missed, waited, r.explained(silent))
	case missed != nil:
		return missed
	case len(silent) == 0 && len(confirmed)+outcome.Hidden > 0:
		r.Delivery = deliveryConfirmed
		return nil
	case outcome.Known:
		r.Delivery = deliveryIncomplete
	}
	if len(silent) == 0 && outcome.Known && outcome.Hidden == 0 {
		return unreached("no receipt can come: none of the recipients was asked for one")
	}
	if len(silent) == 0 {
		return unreached("no receipt came in %s", waited)
	}
	return unreached("no receipt in %s from: %s", waited, r.explained(silent))
}

func listed(users []mcdata.UserID, reader mcdata.UserID) string {
	names := make([]string, len(users))
	for i, user := range users {
		names[i] = user.NameFor(reader)
	}
	return abridged(names)
}

// abridged keeps a sentence readable. The JSON has the whole list.
func abridged(names []string) string {
	const most = 30
	if len(names) > most {
		return fmt.Sprintf("%s and %d more", strings.Join(names[:most], ", "), len(names)-most)
	}
	return strings.Join(names, ", ")
}
