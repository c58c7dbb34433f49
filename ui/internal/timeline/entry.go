package timeline

import (
	"slices"
	"sort"
	"strings"
	"time"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/command"
	"github.com/adhoc-mcx/muster/mcdata"
)

// A thread keeps its newest entries, and more while the user may be paging through it.
const (
	maxEntries        = 200
	maxFocusedEntries = 5000
)

// maxText bounds the bytes that are shown of one message, which may have megabytes.
const maxText = 4000

// Entry is a message, or else a note.
type Entry struct {
	client.Record // without its payloads
	Thread        *Thread
	Text          string // the payloads in words
	Whole         bool   // Text is all that was sent
	Standalone    bool
	Tally         *Tally // of an outgoing message
	Note          *Note
}

// Unread reports whether the entry waits for the user's eyes.
func (e *Entry) Unread() bool { return e.Note == nil && !e.Outgoing && !e.Read && e.Message.App == "" }

// Late reports whether a message came long after it was written, as from its sender's outbox.
func (e *Entry) Late() bool { return !e.Outgoing && e.Stored.Sub(e.Message.Time) > time.Minute }

func entryOf(s Stored) *Entry {
	e := &Entry{Record: s.Record, Text: command.Content(s.Message), Standalone: s.Session == nil}
	e.Whole = len(s.Message.Payloads) == 1 && s.Message.Payloads[0].Type == mcdata.PayloadText && len(e.Text) <= maxText
	if e.Message.Payloads = nil; len(e.Text) > maxText {
		e.Text = strings.ToValidUTF8(e.Text[:maxText], "") + "… [the rest is in the journal]"
	}
	if e.Outgoing {
		e.Tally = &Tally{}
	}
	return e
}

// Receive takes a message that has just come in or gone out.
func (d *Timeline) Receive(s Stored) *Entry {
	e := d.Add(s)
	if m := e.Message; !e.Outgoing && m.App == "" {
		d.alarmOf(e)
	}
	return e
}

// Add puts a message in its thread, or brings the one that is there up to date.
func (d *Timeline) Add(s Stored) *Entry {
	e := d.entries[s.Message.ID]
	if e == nil {
		e = entryOf(s)
		d.insert(d.ThreadOf(s), e)
		if q := d.Queued(e.Message.ID); q != nil && e.Outgoing && q.Accepted {
			e.Tally.owe(q.Missing)
		}
	}
	// A record that was read while the message was going out has a failure, and is older news.
	if e.Outgoing && (s.Failure == "" || e.Failure != "") {
		e.Failure, e.Recipients = s.Failure, s.Recipients
		e.Tally.expect(s.Recipients)
		if e.Thread.Unaddressed() && len(s.Recipients) > 0 {
			d.move(e, d.With(s.Recipients...))
		}
	}
	if s.Outgoing && s.Message.File != nil && s.Failure == "" {
		d.endTransfer(s.Message, "")
	}
	for _, r := range s.Receipts {
		d.confirm(r)
	}
	return e
}

// ThreadOf returns the thread that a message belongs in.
// It keeps a standalone answer beside what it answers, unless it would then
// look as if a whole group had seen it.
func (d *Timeline) ThreadOf(s Stored) *Thread {
	if e := d.entries[s.Message.ID]; e != nil {
		return e.Thread
	}
	if s.Session != nil {
		return d.Track(*s.Session)
	}
	if original := d.entries[s.Message.ReplyTo]; original != nil && original.Outgoing && (s.Outgoing || original.Thread.Section() == Direct) {
		return original.Thread
	}
	return d.With(peersOf(s.Record)...)
}

func peersOf(r client.Record) []mcdata.UserID {
	if r.Outgoing {
		return r.Recipients
	}
	return []mcdata.UserID{r.Message.From}
}

func (d *Timeline) insert(t *Thread, e *Entry) {
	limit := maxEntries
	if t == d.Focus {
		limit = maxFocusedEntries
	}
	d.forget(t, len(t.Entries)+1-limit)
	e.Thread = t
	at := sort.Search(len(t.Entries), func(i int) bool { return t.Entries[i].Stored.After(e.Stored) })
	t.Entries = slices.Insert(t.Entries, at, e)
	if e.Note == nil {
		d.entries[e.Message.ID] = e
	}
	if e.Unread() {
		t.Unread++
	}
}

// move is for a message to criteria that has waited in the outbox, once the server has said whom they match.
func (d *Timeline) move(e *Entry, to *Thread) {
	from := e.Thread
	from.Entries = slices.DeleteFunc(from.Entries, func(other *Entry) bool { return other == e })
	if d.insert(to, e); len(from.Entries) == 0 {
		to.Draft = strings.TrimSpace(to.Draft + "\n" + from.Draft)
		d.drop(from)
	}
}

// forget drops a thread's oldest entries, which paging can bring back.
func (d *Timeline) forget(t *Thread, count int) {
	for ; count > 0; count-- {
		e := t.Entries[0]
		t.Entries[0], t.Entries = nil, t.Entries[1:]
		if e.Unread() {
			t.Unread--
		}
		if e.Note == nil {
			delete(d.entries, e.Message.ID)
			t.HasOlder, t.before = true, e.Seq+1
		}
	}
}

// MarkRead records that the user has seen an entry, and reports whether that is news.
func (d *Timeline) MarkRead(e *Entry) bool {
	if !e.Unread() {
		return false
	}
	e.Read = true
	e.Thread.Unread--
	return true
}

// Note is something that happened in a thread, such as users joining.
type Note struct {
	Users    []mcdata.UserID
	Text     string
	Abnormal bool

	reader mcdata.UserID
}

func (n *Note) String() string { return strings.TrimSpace(names(n.Users, 6, n.reader) + " " + n.Text) }

// note tells of users who do the same at much the same time in one line.
func (d *Timeline) note(t *Thread, now time.Time, n *Note) {
	const together = 10 * time.Second
	if len(t.Entries) > 0 && len(n.Users) > 0 {
		if last := t.Entries[len(t.Entries)-1]; last.Note != nil && last.Note.Text == n.Text && now.Sub(last.Stored) < together {
			last.Note.Users = append(last.Note.Users, n.Users...)
			return
		}
	}
	n.reader = d.Self
	d.insert(t, &Entry{Record: client.Record{Stored: now}, Note: n})
}

// noteChanges compares with what the notes have said, not with the thread's list. That
// list can be ahead of them: the answer to a set-up names whoever has joined first.
func (d *Timeline) noteChanges(t *Thread, participants []mcdata.Participant, now time.Time) {
	t.setParticipants(participants)
	for _, p := range t.Group.Participants {
		d.noteState(t, p, now)
	}
	t.markNoted()
}

// noteJoined names those who are in a group already when the user enters it.
func (d *Timeline) noteJoined(t *Thread, now time.Time) {
	for _, p := range t.Group.Participants {
		if p.State == mcdata.Joined {
			d.noteState(t, p, now)
			t.noted[p.User] = p.State
		}
	}
}

func (d *Timeline) noteState(t *Thread, p mcdata.Participant, now time.Time) {
	if p.State != t.noted[p.User] && p.State != mcdata.Invited && p.User != d.Self {
		d.note(t, now, &Note{Users: []mcdata.UserID{p.User}, Text: Standing(p), Abnormal: Missing(p.State)})
	}
}

func (t *Thread) markNoted() {
	clear(t.noted)
	for _, p := range t.Group.Participants {
		t.noted[p.User] = p.State
	}
}

// Standing describes a participant's state, with the reason for it.
func Standing(p mcdata.Participant) string { return explained(StateName(p.State), p.Reason) }

// StateName returns a participant's state as the screen writes it.
func StateName(state mcdata.ParticipantState) string {
	switch state {
	case mcdata.Unacknowledged:
		return "not acknowledged"
	case mcdata.Unreached:
		return "not reached"
	case mcdata.KeptOut:
		return "kept out"
	default:
		return string(state)
	}
}

// Missing reports whether someone in that state was wanted in the group, and did not come.
func Missing(state mcdata.ParticipantState) bool {
	return slices.Index(byConcern, state) < slices.Index(byConcern, mcdata.Invited)
}
