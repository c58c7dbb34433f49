package demo

import (
	"context"
	"math/rand/v2"
	"os"
	"slices"
	"sync"
	"time"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/mcdata"
)

const (
	speed          = 14 // metres a second
	reportInterval = 2 * time.Second
	// mostAnswers keeps a large group's conversation readable.
	mostAnswers = 3
	// absentee has left the vehicle: the terminal takes messages, but nobody reads them, takes a file or joins a group.
	absentee = "utility-2"
)

var answers = map[string][]string{
	"firefighter": {"Copy, on our way", "Copy. Laying a second line", "Understood, crew of five ready"},
	"medic":       {"Copy, four minutes out", "Understood, two stretchers free", "Copy. Setting up triage"},
	"doctor":      {"Copy, joining the ambulance crew"},
	"officer":     {"Copy, closing the approach road", "Understood, moving the cordon back"},
	"crew":        {"Copy, coming about", "Understood, holding off the quay"},
	"pilot":       {"Copy, lifting off. Overhead in six minutes"},
	"specialist":  {"Copy, first readings in five minutes"},
	"engineer":    {"Copy, ready to cut the supply"},
}

// unit plays one crew. It passes over its client's errors, as a crew would: a
// group may well be released while an answer is being typed.
type unit struct {
	*client.Client

	demo      *Demo
	role      string
	beat      beat    // nil for a unit that stands still
	headStart float64 // metres along the beat
}

// makeUnits makes the units, and spreads those of a beat evenly along it.
func (d *Demo) makeUnits() error {
	onBeat := map[string][]*unit{}
	for _, user := range slices.Concat(d.city.lab.Setup.Roster.Users, d.county.lab.Setup.Roster.Users) {
		if user.ID == dispatcher || user.ID == guest {
			continue
		}
		beat := user.Attributes["beat"]
		u := &unit{demo: d, role: user.Attributes["role"], beat: beats[beat]}
		config := d.folder.clientConfig(d.home(user.ID).enrolment(user.ID))
		if user.ID.Name() == absentee {
			config.ManualAnswer, config.ManualDownload = true, true
		} else {
			config.OnEvent = u.observe
		}
		var err error
		u.Client, err = client.New(config)
		if err != nil {
			return err
		}
		d.units[user.ID], onBeat[beat] = u, append(onBeat[beat], u)
	}
	for _, units := range onBeat {
		for i, u := range units {
			u.headStart = u.beat.length() * float64(i) / float64(len(units))
		}
	}
	return nil
}

func (u *unit) goOnline(ctx context.Context) error {
	if err := u.Connect(ctx); err != nil || u.beat == nil {
		return err
	}
	if err := u.Locate(ctx, u.beat.after(u.headStart)); err != nil {
		return err
	}
	u.demo.running.Go(u.drive)
	return nil
}

func (u *unit) drive() {
	for start := time.Now(); u.demo.pause(reportInterval); {
		_ = u.Locate(u.demo.ctx, u.beat.after(u.headStart+speed*time.Since(start).Seconds()))
	}
}

func (u *unit) observe(event client.Event) {
	switch e := event.(type) {
	case client.MessageReceived:
		if e.Message.App == "" {
			u.demo.running.Go(func() { u.readAndAnswer(e.Message) })
		}
	case client.FileReceived:
		_ = os.Remove(e.Message.File.Path) // or a large file would be on the disk once for each unit
	}
}

// readAndAnswer reads a message, and answers it if a person wrote it.
func (u *unit) readAndAnswer(m mcdata.Message) {
	d := u.demo
	if !d.pause(between(300*time.Millisecond, 1500*time.Millisecond)) {
		return
	}
	_ = u.MarkRead(d.ctx, m.ID)
	if d.units[m.From] != nil {
		return
	}
	text, ok := d.replies.take(m.ID, answers[u.role])
	if ok && d.pause(between(300*time.Millisecond, 1500*time.Millisecond)) {
		_, _ = u.Send(d.ctx, client.Draft{ReplyTo: m.ID, Text: text})
	}
}

func between(least, most time.Duration) time.Duration { return least + rand.N(most-least) }

// pause reports false if the demo ends first.
func (d *Demo) pause(length time.Duration) bool {
	select {
	case <-time.After(length):
		return true
	case <-d.ctx.Done():
		return false
	}
}

// replyLog records the answers to each message, so that no two units give the same.
type replyLog struct {
	mu    sync.Mutex
	taken map[mcdata.MessageID][]string
}

// take picks a phrase that nobody has answered the message with yet.
func (t *replyLog) take(id mcdata.MessageID, phrases []string) (string, bool) {
	t.mu.Lock()
	defer t.mu.Unlock()
	unsaid := slices.DeleteFunc(slices.Clone(phrases), func(phrase string) bool { return slices.Contains(t.taken[id], phrase) })
	if len(unsaid) == 0 || len(t.taken[id]) == mostAnswers {
		return "", false
	}
	if t.taken == nil {
		t.taken = map[mcdata.MessageID][]string{}
	}
	phrase := unsaid[rand.IntN(len(unsaid))]
	t.taken[id] = append(t.taken[id], phrase)
	return phrase, true
}
