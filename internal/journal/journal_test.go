package journal

import (
	"errors"
	"math"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/adhoc-mcx/muster/mcdata"
)

const (
	ann mcdata.UserID = "sip:ann@example.org"
	bob mcdata.UserID = "sip:bob@example.org"
)

var (
	testKey = [32]byte{1, 2, 3}
	noon    = time.Date(2026, 6, 1, 12, 0, 0, 123456789, time.UTC)
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantError(t *testing.T, err error, words string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), words) {
		t.Errorf("got %v, want an error with %q", err, words)
	}
}

func wantEqual[T any](t *testing.T, got, want T) {
	t.Helper()
	if !reflect.DeepEqual(got, want) {
		t.Errorf("got  %+v\nwant %+v", got, want)
	}
}

func open(t *testing.T, path string) *Journal {
	t.Helper()
	j, err := Open(path, testKey)
	check(t, err)
	t.Cleanup(func() { j.Close() })
	return j
}

func said(from mcdata.UserID, text string) Entry {
	payloads := []mcdata.Payload{{Type: mcdata.PayloadText, Data: []byte(text)}}
	return Entry{Message: mcdata.Message{ID: mcdata.NewMessageID(), From: from, Payloads: payloads}}
}

func add(t *testing.T, j *Journal, e Entry) Entry {
	t.Helper()
	stored, fresh, err := j.Add(e)
	if !fresh || err != nil {
		t.Fatalf("Add: fresh is %v, %v", fresh, err)
	}
	return stored
}

func entry(t *testing.T, j *Journal, id mcdata.MessageID) Entry {
	t.Helper()
	e, err := j.Entry(id)
	check(t, err)
	return e
}

func execute(t *testing.T, j *Journal, statement string) {
	t.Helper()
	_, err := j.db.Exec(statement)
	check(t, err)
}

// fullEntry sets every field, and has "classified" in each that is free text.
func fullEntry() Entry {
	return Entry{
		Message: mcdata.Message{
			ID: mcdata.MessageID{1}, Conversation: mcdata.ConversationID{2}, ReplyTo: mcdata.MessageID{3},
			Group: "sip:g@example.org", From: ann, Alias: "sip:classified@example.org", Time: noon,
			Priority: mcdata.Emergency, Encrypted: true, Receipts: mcdata.WantBoth,
			App: "classified\xff", Metadata: "classified\x00\xfe", Location: &mcdata.Location{Lat: 51.5072, Lon: -0.1276},
			Payloads: []mcdata.Payload{
				{Type: mcdata.PayloadText, Data: []byte("classified\xc3\x28\r\n")},
				{Type: mcdata.PayloadBinary, Data: []byte{}},
				{Type: 200},
			},
			File: &mcdata.File{Name: "classified\xff", Size: 5, Mandatory: true, Path: "classified\xfe", SHA256: []byte{6}},
		},
		Outgoing: true, Read: true, Recipients: []mcdata.UserID{bob}, Failure: "classified\xff",
	}
}

func TestEveryFieldComesBack(t *testing.T) {
	j := open(t, "")
	want := fullEntry()
	stored := add(t, j, want)
	want.Seq, want.Stored = 1, stored.Stored
	wantEqual(t, stored, want)
	wantEqual(t, entry(t, j, want.Message.ID), want)

	for _, value := range []reflect.Value{reflect.ValueOf(want), reflect.ValueOf(want.Message)} {
		for field, content := range value.Fields() {
			if content.IsZero() {
				t.Errorf("%s is new: add it to entryBody and to fullEntry", field.Name)
			}
		}
	}
}

func TestOddMessagesAreStoredToo(t *testing.T) {
	j := open(t, "")
	for _, m := range []mcdata.Message{
		{},
		{Time: time.Unix(1<<40-1, 0).UTC()},
		{Location: &mcdata.Location{Lat: math.Inf(1)}},
		{From: "a\x00\xff", Group: "b\x00\xff"},
	} {
		m.ID = mcdata.NewMessageID()
		add(t, j, Entry{Message: m})
		wantEqual(t, entry(t, j, m.ID).Message, m)
	}
}

func TestAnIDIsStoredOnce(t *testing.T) {
	j := open(t, "")
	first := add(t, j, said(ann, "first"))
	repeat := said(ann, "second")
	repeat.Message.ID = first.Message.ID
	got, fresh, err := j.Add(repeat)
	check(t, err)
	wantEqual(t, fresh, false)
	wantEqual(t, got, first)

	repeat.Message.From = bob
	if _, fresh, err := j.Add(repeat); fresh || !errors.Is(err, ErrConflict) {
		t.Errorf("from another sender: %v, %v", fresh, err)
	}
	_, _, err = j.Add(Entry{})
	wantError(t, err, "no ID")
	wantEqual(t, texts(t, j, Query{}), "first")
}

func TestUpdateChangesAllButIdentity(t *testing.T) {
	j := open(t, "")
	want := add(t, j, said(ann, "text"))
	change := func(e *Entry) {
		e.Message.Group, e.Recipients, e.Failure, e.Read = "sip:g@example.org", []mcdata.UserID{bob}, "refused", true
	}
	got, err := j.Update(want.Message.ID, func(e *Entry) {
		change(e)
		e.Seq, e.Stored, e.Message.ID, e.Message.From = 9, noon, mcdata.NewMessageID(), bob
	})
	check(t, err)
	change(&want)
	wantEqual(t, got, want)
	wantEqual(t, entry(t, j, want.Message.ID), want)
	wantEqual(t, texts(t, j, Query{Group: "sip:g@example.org"}), "text")
}

func TestUnknownMessage(t *testing.T) {
	j := open(t, "")
	_, readErr := j.Entry(mcdata.NewMessageID())
	_, updateErr := j.Update(mcdata.NewMessageID(), func(*Entry) { t.Error("change ran") })
	if !errors.Is(readErr, ErrNotFound) || !errors.Is(updateErr, ErrNotFound) {
		t.Errorf("got %v and %v", readErr, updateErr)
	}
}

func TestFullDiskClaimsNothing(t *testing.T) {
	j := open(t, "")
	execute(t, j, `PRAGMA max_page_count = 1`) // SQLite raises this to the present size
	_, fresh, err := j.Add(said(ann, strings.Repeat("x", 100_000)))
	wantError(t, err, "disk is full")
	wantEqual(t, fresh, false)
	add(t, j, said(ann, "small"))
	wantEqual(t, texts(t, j, Query{}), "small")
}

func TestReceipts(t *testing.T) {
	j := open(t, "")
	id := add(t, j, said(ann, "text")).Message.ID
	want := []mcdata.Receipt{
		{Message: id, From: bob, Status: mcdata.Undelivered, Time: noon, Reason: "offline"},
		{Message: id, From: bob, Status: mcdata.Delivered, Time: noon},
		{Message: id, From: ann, Status: mcdata.Delivered},
	}
	repeat := mcdata.Receipt{Message: id, From: bob, Status: mcdata.Delivered}
	stray := mcdata.Receipt{Message: mcdata.NewMessageID(), From: bob, Status: mcdata.Read}
	seqsOf := func(receipts ...mcdata.Receipt) (seqs []int64) {
		events, err := j.AddReceipts(receipts...)
		check(t, err)
		for _, e := range events {
			seqs = append(seqs, e.Seq)
		}
		return seqs
	}
	wantEqual(t, seqsOf(want[0], stray, want[1], repeat, want[2]), []int64{2, 0, 3, 3, 4})
	wantEqual(t, seqsOf(want...), []int64{2, 3, 4})
	got, err := j.Receipts(id)
	check(t, err)
	wantEqual(t, got, want)

	execute(t, j, `UPDATE receipts SET status = 'read' WHERE status = 'undelivered'`)
	got, err = j.Receipts(id)
	wantError(t, err, "damaged")
	wantEqual(t, got, want[1:])
}

func TestNamedValues(t *testing.T) {
	j := open(t, "")
	for _, want := range [][]byte{nil, []byte("on"), {}, []byte("\x00\xff"), nil} {
		check(t, j.Put("emergency", want))
		got, err := j.Get("emergency")
		check(t, err)
		wantEqual(t, got, want)
	}

	check(t, j.Put("one", []byte("value")))
	execute(t, j, `UPDATE named_values SET name = 'other'`)
	_, err := j.Get("other")
	wantError(t, err, "damaged")
}
