package ui

import (
	"bytes"
	"context"
	"encoding/json"
	"slices"

	"github.com/adhoc-mcx/muster/mcdata"
	"github.com/adhoc-mcx/muster/ui/internal/timeline"
)

// keptName is the console's value in the journal, where drafts are encrypted like messages.
const keptName = "console"

// kept is what outlasts a restart.
type kept struct {
	Theme  themeChoice `json:"theme"`
	Drafts []draft     `json:"drafts"`
}

// themeChoice holds until console.toml names another theme than it did then.
type themeChoice struct {
	Name      string `json:"name"`
	InPlaceOf string `json:"in_place_of"`
}

type draft struct {
	Group mcdata.GroupID  `json:"group"`
	Peers []mcdata.UserID `json:"peers"`
	Text  string          `json:"text"`
}

// memory follows what is kept, so that only a change is written.
type memory struct {
	theme   themeChoice
	written []byte
	writing lookup

	alarmsWritten []byte
	alarmsWriting lookup
}

// recall runs before the first frame.
func (c *console) recall() {
	var k kept
	_ = json.Unmarshal(c.client.Kept(keptName), &k) // what cannot be read counts as absent
	if i := slices.Index(c.settings.themeNames(), k.Theme.Name); i >= 0 && k.Theme.InPlaceOf == c.settings.Theme {
		c.settings.theme, c.memory.theme = i, k.Theme
	}
	for _, d := range slices.Backward(k.Drafts) {
		if d.Group == "" {
			c.restoreDraft(c.timeline.With(d.Peers...), d.Text)
		} else if g, known := c.client.Group(d.Group); known {
			c.restoreDraft(c.timeline.Track(g), d.Text)
		}
	}
	c.timeline.RestoreUnacknowledged(c.client)
	c.memory.written, c.memory.alarmsWritten = c.snapshot(), c.timeline.Unacknowledged()
}

func (c *console) snapshot() []byte {
	k := kept{Theme: c.memory.theme}
	for _, t := range c.timeline.Threads() {
		text := t.Draft
		if t == c.timeline.Focus {
			text = c.composer.text.value()
		}
		if text != "" {
			k.Drafts = append(k.Drafts, draft{t.Group.ID, t.Peers, text})
		}
	}
	data, _ := json.Marshal(k) // strings always encode
	return data
}

func (c *console) keepChanges() {
	if data := c.timeline.Unacknowledged(); !bytes.Equal(data, c.memory.alarmsWritten) {
		c.memory.alarmsWritten = data
		c.memory.alarmsWriting.ask(c, func(context.Context) update {
			timeline.KeepUnacknowledged(c.client, data)
			return func() {}
		})
	}
	if data := c.snapshot(); !bytes.Equal(data, c.memory.written) {
		c.memory.written = data
		c.memory.writing.ask(c, func(context.Context) update {
			c.keep(data)
			return func() {}
		})
	}
}

func (c *console) keep(data []byte) {
	_ = c.client.Keep(keptName, data) // the client has warned of a journal that fails
}
