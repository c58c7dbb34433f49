package ui

import (
	"context"
	"encoding/json"
	"slices"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/mcdata"
	"github.com/adhoc-mcx/muster/ui/internal/background"
	"github.com/adhoc-mcx/muster/ui/internal/timeline"
)

// savedName names the console's value in the journal, where drafts are encrypted like messages.
const savedName = "console"

// savedValue is the stored format.
type savedValue struct {
	Theme  themeChoice  `json:"theme"`
	Drafts []savedDraft `json:"drafts"`
}

type savedDraft struct {
	Group mcdata.GroupID  `json:"group"`
	Peers []mcdata.UserID `json:"peers"`
	Text  string          `json:"text"`
}

// savedState keeps the drafts, the theme and the unacknowledged alarms across restarts.
type savedState struct {
	client     *client.Client
	background *background.Queue
	timeline   *timeline.Timeline
	composer   *composer
	theme      *themeSwitcher

	written snapshot // so that only a change is written
	writing background.Latest
}

// snapshot is the encoded state.
type snapshot struct {
	console string
	alarms  timeline.KeptAlarms
}

// restore reads the journal. It runs before the first frame.
func (s *savedState) restore() {
	var value savedValue
	_ = json.Unmarshal(s.client.Kept(savedName), &value) // a value that cannot be read counts as absent
	s.theme.restore(value.Theme)
	for _, d := range slices.Backward(value.Drafts) {
		if d.Group == "" {
			s.composer.restoreDraft(s.timeline.ThreadWith(d.Peers...), d.Text)
		} else if g, known := s.client.Group(d.Group); known {
			s.composer.restoreDraft(s.timeline.Track(g), d.Text)
		}
	}
	s.timeline.RestoreKeptAlarms(s.client)
	s.written = s.snapshot()
}

func (s *savedState) snapshot() snapshot {
	value := savedValue{Theme: s.theme.choice}
	for _, t := range s.timeline.Threads() {
		text := s.composer.draftOf(t)
		if text != "" {
			value.Drafts = append(value.Drafts, savedDraft{t.Group.ID, t.Peers, text})
		}
	}
	data, _ := json.Marshal(value) // strings always encode
	return snapshot{console: string(data), alarms: s.timeline.KeptAlarms()}
}

// writeChanges writes the state in the background, if it has changed.
func (s *savedState) writeChanges() {
	current := s.snapshot()
	if current == s.written {
		return
	}
	s.written = current
	s.writing.Go(s.background, func(context.Context) background.Update {
		current.write(s.client)
		return nil
	})
}

func (s *savedState) writeNow() { s.snapshot().write(s.client) }

func (s snapshot) write(c *client.Client) {
	_ = c.Keep(savedName, []byte(s.console)) // the client has warned of a journal that fails
	s.alarms.Write(c)
}
