package journal

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/adhoc-mcx/muster/mcdata"
)

const crew mcdata.GroupID = "sip:crew@example.org"

func record(t *testing.T, r *Recorder, e Event) Event {
	t.Helper()
	e, err := r.Add(e)
	check(t, err)
	return e
}

func eventsAfter(t *testing.T, j *Journal, after int64) (events []Event) {
	t.Helper()
	last, err := j.LastSeq()
	check(t, err)
	for e, err := range j.Events(Span{After: after, Last: last}) {
		check(t, err)
		events = append(events, e)
	}
	return events
}

func summary(events []Event) (lines []string) {
	for _, e := range events {
		lines = append(lines, fmt.Sprint(e.Seq, " ", e.Kind))
	}
	return lines
}

func alert(active bool) Event {
	return Event{Kind: AlertChanged, Alert: Alert{Group: crew, From: ann, Alias: "classified\xff", Active: active, Location: &mcdata.Location{Lat: 1, Lon: 2}}}
}

// participants returns the event of a list in which so many have joined.
func participants(size, joined int) Event {
	list := make([]mcdata.Participant, size)
	for i := range list {
		list[i] = mcdata.Participant{User: mcdata.UserID(fmt.Sprintf("sip:unit-%d@example.org", i)), State: mcdata.Invited}
		if i < joined {
			list[i].State, list[i].Since = mcdata.Joined, noon
		}
	}
	return Event{Kind: ParticipantsChanged, Group: Group{ID: crew, Participants: list}}
}

// sampleEvents are in testdata/v2.db, after what fill stores.
func sampleEvents() []Event {
	group := Group{
		ID: crew, Since: noon, Initiator: ann, Alias: "classified\xfe", Location: &mcdata.Location{Lat: 3, Lon: 4}, Priority: mcdata.Emergency, Level: new(7),
		Broadcast: true, Encrypted: true, FreshKey: true, Criteria: "classified\xff",
		Participants: []mcdata.Participant{{User: bob, Alias: "classified", State: mcdata.Removed, Since: noon, Reason: "classified\xff"}},
	}
	return []Event{
		alert(true), {Kind: Invited, Group: group}, {Kind: Joined, Group: group}, participants(3, 1), participants(3, 2),
		{Kind: Left, Group: Group{ID: crew}, Reason: "classified\xff", Resumes: true}, {Kind: Released, Group: Group{ID: crew}, Reason: "classified"},
	}
}

func wantSampleEvents(t *testing.T, j *Journal) {
	t.Helper()
	got := eventsAfter(t, j, 2)
	want := sampleEvents()
	for i := range min(len(got), len(want)) {
		want[i].Seq, want[i].Stored = int64(3+i), got[i].Stored
	}
	wantEqual(t, got, want)
}

func fixture(t *testing.T, name string) (path string) {
	path = filepath.Join(t.TempDir(), "journal.db")
	check(t, os.WriteFile(path, readFile(t, filepath.Join("testdata", name)), 0o600))
	return path
}

func TestEveryFieldOfAnEventComesBack(t *testing.T) {
	j := open(t, "")
	fill(t, j)
	r := j.NewRecorder(0)
	for _, e := range sampleEvents() {
		record(t, r, e)
	}
	wantSampleEvents(t, j)

	execute(t, j, `UPDATE events SET seq = 100 WHERE seq = 3`)
	var fault error
	for _, err := range j.Events(Span{After: 99, Last: 100}) {
		fault = err
	}
	wantError(t, fault, "damaged")
}

func TestVersion2StillOpens(t *testing.T) {
	j := open(t, fixture(t, "v2.db"))
	wantFilled(t, j)
	wantSampleEvents(t, j)
}

func TestMigrationNumbersOldReceiptsAfterTheMessages(t *testing.T) {
	j := open(t, fixture(t, "v1.db"))
	add(t, j, said(bob, "new"))
	record(t, j.NewRecorder(0), alert(true))
	events := eventsAfter(t, j, 0)
	wantEqual(t, summary(events), []string{"2 receipt", "3 message", "4 alert"})
	wantEqual(t, events[0], Event{Seq: 2, Stored: entry(t, j, fullReceipt.Message).Stored, Kind: ReceiptReceived, Receipt: fullReceipt, Migrated: true})
}

func TestTwoProcessesGiveAnEventOneSeq(t *testing.T) {
	path := filepath.Join(t.TempDir(), "journal.db")
	j := open(t, path)
	fast, slow := j.NewRecorder(0), open(t, path).NewRecorder(0)
	received := []Event{alert(true), participants(9, 1), alert(false), participants(9, 2), alert(true), {Kind: Released, Group: Group{ID: crew}}}
	for _, r := range []*Recorder{fast, slow} {
		for i, e := range received {
			wantEqual(t, record(t, r, e).Seq, int64(i+1))
		}
	}

	// Each may come first, and the other's list still builds on the right one.
	for joined, r := range []*Recorder{slow, slow, fast, fast} {
		want := participants(9, 3+joined)
		stored := eventsAfter(t, j, record(t, r, want).Seq-1)
		wantEqual(t, stored[0].Group, want.Group)
	}

	later := j.NewRecorder(10)
	wantEqual(t, record(t, later, alert(true)).Seq, 0) // the server only repeats it
	wantEqual(t, record(t, later, alert(false)).Seq, 11)
}

func TestSingleJoinsDoNotEachStoreTheWholeList(t *testing.T) {
	const size = 1000
	j := open(t, "")
	r := j.NewRecorder(0)
	for joined := range size + 1 {
		record(t, r, participants(size, joined))
	}
	var whole, all int
	check(t, j.db.QueryRow(`SELECT max(length(sealed)), sum(length(sealed)) FROM events`).Scan(&whole, &all))
	if all > 5*whole {
		t.Errorf("%d joins take %d bytes, and one whole list %d", size, all, whole)
	}
	for _, e := range eventsAfter(t, j, 900) {
		if !slices.Equal(e.Group.Participants, participants(size, int(e.Seq-1)).Group.Participants) {
			t.Fatalf("the list at %d is wrong", e.Seq)
		}
	}
}

func TestPruningTakesEventsAndNoSeqIsUsedAgain(t *testing.T) {
	j := open(t, "")
	fill(t, j)
	r := j.NewRecorder(0)
	record(t, r, alert(true))
	record(t, r, participants(3, 1))
	kept := record(t, r, participants(3, 2))
	prune := func(cutoff time.Time) {
		for days := range time.Duration(10) { // daily, so that the clock is trusted
			check(t, j.Prune(cutoff.Add((21+days)*day), 30*day))
		}
	}

	prune(kept.Stored)
	events := eventsAfter(t, j, 0)
	wantEqual(t, summary(events), []string{"4 participants", "5 participants"}) // the last builds on the one before
	wantEqual(t, events[1].Group, kept.Group)

	prune(kept.Stored.Add(day))
	wantEqual(t, eventsAfter(t, j, 0), nil)
	wantEqual(t, add(t, j, said(ann, "next")).Seq, 6)
}

func TestAFileIsAnOfferAndThenAnArrival(t *testing.T) {
	j := open(t, "")
	m := mcdata.Message{ID: mcdata.NewMessageID(), From: ann, File: &mcdata.File{Name: "map.pdf"}}
	add(t, j, Entry{Message: m})
	m.File = &mcdata.File{Name: "map.pdf", Path: "in/map.pdf"}
	record(t, j.NewRecorder(0), Event{Kind: FileReceived, Message: m})
	m.ID = mcdata.NewMessageID()
	add(t, j, Entry{Message: m}) // as version 1 left a file that had arrived

	events := eventsAfter(t, j, 0)
	wantEqual(t, summary(events), []string{"1 offer", "2 file", "3 file"})
	wantEqual(t, events[0].Message.File.Path, "")
	wantEqual(t, events[1].Message.File, m.File)
}
