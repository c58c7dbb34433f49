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

// How many entries a thread keeps. The focused one keeps more, as the user may page back through it.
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
	Text          string // the payloads as text
	TextIsWhole   bool   // Text is all that was sent
	Standalone    bool
	Tally         *Tally // of an outgoing message
	Note          *Note
}

// Unread reports whether the entry is a received message that the user has not seen.
func (e *Entry) Unread() bool { return e.Note == nil && !e.Outgoing && !e.Read && e.Message.App == "" }

// Late reports whether a message came long after it was written, as from its sender's outbox.
func (e *Entry) Late() bool { return !e.Outgoing && e.Stored.Sub(e.Message.Time) > time.Minute }

func entryOf(s Stored) *Entry {
	e := &Entry{Record: s.Record, Text: command.Content(s.Message), Standalone: s.Session == nil}
	e.TextIsWhole = len(s.Message.Payloads) == 1 && s.Message.Payloads[0].Type == mcdata.PayloadText && len(e.Text) <= maxText
	e.Message.Payloads = nil
	if len(e.Text) > maxText {
		e.Text = strings.ToValidUTF8(e.Text[:maxText], "") + "… [the rest is in the journal]"
	}
	if e.Outgoing {
		e.Tally = &Tally{}
	}
	return e
}

// Receive adds a message that has just come in or gone out, and raises its alarm if it is urgent.
func (tl *Timeline) Receive(s Stored) *Entry {
	e := tl.Add(s)
	if m := e.Message; !e.Outgoing && m.App == "" {
		tl.raiseForMessage(e)
	}
	return e
}

// Add puts a message in its thread, or brings the one that is there up to date.
func (tl *Timeline) Add(s Stored) *Entry {
	e := tl.entries[s.Message.ID]
	if e == nil {
		e = entryOf(s)
		tl.insert(tl.ThreadOf(s), e)
		q := tl.Queued(e.Message.ID)
		if q != nil && e.Outgoing && q.Accepted {
			e.Tally.addQueued(q.Missing)
		}
	}
	// A record that was read while the message was still going out shows a failure. Such a
	// record must not undo a success that is known already.
	if e.Outgoing && (s.Failure == "" || e.Failure != "") {
		e.Failure, e.Recipients = s.Failure, s.Recipients
		e.Tally.setRecipients(s.Recipients)
		if e.Thread.Unaddressed() && len(s.Recipients) > 0 {
			tl.move(e, tl.ThreadWith(s.Recipients...))
		}
	}
	if s.Outgoing && s.Message.File != nil && s.Failure == "" {
		tl.endTransfer(s.Message, "")
	}
	for _, r := range s.Receipts {
		tl.applyReceipt(r)
	}
	return e
}

// ThreadOf returns the thread that a message belongs in. A standalone reply to the user's own
// message goes beside that message. The exception is a received reply to a message in a
// group, which would look there as if the whole group had seen it.
func (tl *Timeline) ThreadOf(s Stored) *Thread {
	if e := tl.entries[s.Message.ID]; e != nil {
		return e.Thread
	}
	if s.Session != nil {
		return tl.Track(*s.Session)
	}
	if original := tl.entries[s.Message.ReplyTo]; original != nil && original.Outgoing && (s.Outgoing || original.Thread.Section() == Standalone) {
		return original.Thread
	}
	return tl.ThreadWith(peersOf(s.Record)...)
}

func peersOf(r client.Record) []mcdata.UserID {
	if r.Outgoing {
		return r.Recipients
	}
	return []mcdata.UserID{r.Message.From}
}

func (tl *Timeline) insert(t *Thread, e *Entry) {
	limit := maxEntries
	if t == tl.Focus {
		limit = maxFocusedEntries
	}
	tl.dropOldestEntries(t, len(t.Entries)+1-limit)
	e.Thread = t
	at := sort.Search(len(t.Entries), func(i int) bool { return t.Entries[i].Stored.After(e.Stored) })
	t.Entries = slices.Insert(t.Entries, at, e)
	if e.Note == nil {
		tl.entries[e.Message.ID] = e
	}
	if e.Unread() {
		t.Unread++
	}
}

// move puts a queued message to criteria into its recipients' thread, once the server has named them.
func (tl *Timeline) move(e *Entry, to *Thread) {
	from := e.Thread
	from.Entries = slices.DeleteFunc(from.Entries, func(other *Entry) bool { return other == e })
	tl.insert(to, e)
	if len(from.Entries) == 0 {
		to.Draft = strings.TrimSpace(to.Draft + "\n" + from.Draft)
		tl.drop(from)
	}
}

// dropOldestEntries drops a thread's oldest entries, which paging can bring back.
func (tl *Timeline) dropOldestEntries(t *Thread, count int) {
	for ; count > 0; count-- {
		e := t.Entries[0]
		t.Entries[0], t.Entries = nil, t.Entries[1:]
		if e.Unread() {
			t.Unread--
		}
		if e.Note == nil {
			delete(tl.entries, e.Message.ID)
			t.HasOlder, t.before = true, e.Seq+1
		}
	}
}

// MarkRead records that the user has seen an entry, and reports whether it was unread.
func (tl *Timeline) MarkRead(e *Entry) bool {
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

// note adds a note. Users who do the same within a few seconds share one line.
func (tl *Timeline) note(t *Thread, now time.Time, n *Note) {
	const together = 10 * time.Second
	isSame := func(e *Entry) bool { return e.Note != nil && e.Note.Text == n.Text && e.Stored.Equal(now) }
	if len(n.Users) == 0 && slices.ContainsFunc(t.Entries, isSame) { // an alert that a killed process had not shown is restored too
		return
	}
	if len(t.Entries) > 0 && len(n.Users) > 0 {
		if last := t.Entries[len(t.Entries)-1]; last.Note != nil && last.Note.Text == n.Text && now.Sub(last.Stored) < together {
			last.Note.Users = append(last.Note.Users, n.Users...)
			return
		}
	}
	n.reader = tl.Self
	tl.insert(t, &Entry{Record: client.Record{Stored: now}, Note: n})
}

// noteChanges compares with what the notes have said, not with the thread's list. That
// list can be ahead of them: the answer to a set-up names whoever has joined first.
func (tl *Timeline) noteChanges(t *Thread, participants []mcdata.Participant, now time.Time) {
	t.setParticipants(participants)
	for _, p := range t.Group.Participants {
		tl.noteState(t, p, now)
	}
	t.markNoted()
}

// noteJoined names those who are in a group already when the user enters it.
func (tl *Timeline) noteJoined(t *Thread, now time.Time) {
	for _, p := range t.Group.Participants {
		if p.State == mcdata.Joined {
			tl.noteState(t, p, now)
			t.noted[p.User] = p.State
		}
	}
}

func (tl *Timeline) noteState(t *Thread, p mcdata.Participant, now time.Time) {
	if p.State != t.noted[p.User] && p.State != mcdata.Invited && p.User != tl.Self {
		tl.note(t, now, &Note{Users: []mcdata.UserID{p.User}, Text: DescribeState(p), Abnormal: IsMissing(p.State)})
	}
}

func (t *Thread) markNoted() {
	clear(t.noted)
	for _, p := range t.Group.Participants {
		t.noted[p.User] = p.State
	}
}

// DescribeState describes a participant's state, with the reason for it.
func DescribeState(p mcdata.Participant) string { return withReason(StateName(p.State), p.Reason) }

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

// IsMissing reports whether someone in that state was wanted in the group, and did not come.
func IsMissing(state mcdata.ParticipantState) bool {
	return slices.Index(stateOrder, state) < slices.Index(stateOrder, mcdata.Invited)
}
