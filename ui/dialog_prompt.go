package ui

import (
	"strings"

	"github.com/adhoc-mcx/muster/ui/internal/screen"
)

// prompt asks for a line of text.
type prompt struct {
	title  string
	detail string
	text   field
	done   func(text string)

	// offers, if set, returns the ways to finish the text.
	offers func(text string) []candidate
	// history is what up and down bring back, the newest last.
	history  []string
	recalled int // how far back
}

// candidate is one way to finish a prompt's text.
type candidate struct{ text, word, meaning string }

func newPrompt(title, detail string, done func(string)) *prompt {
	return &prompt{title: title, detail: detail, text: newField(""), done: done}
}

func (*prompt) scope() *scope    { return inPrompt }
func (p *prompt) typing() *field { return &p.text }

func (p *prompt) move(_ *console, rows int) {
	if len(p.history) == 0 {
		return
	}
	p.recalled = max(0, min(p.recalled-rows, len(p.history)))
	if p.text.set(""); p.recalled > 0 {
		p.text.set(p.history[len(p.history)-p.recalled])
	}
}

func (p *prompt) submit(c *console) {
	c.back()
	p.done(p.text.line())
}

func (p *prompt) candidates() []candidate {
	if p.offers == nil {
		return nil
	}
	return p.offers(p.text.value())
}

func (p *prompt) complete(*console) { p.text.set(commonStart(p.candidates())) }

// commonStart returns as much as all candidates agree on.
func commonStart(candidates []candidate) string {
	common := candidates[0].text
	for _, other := range candidates[1:] {
		for !strings.HasPrefix(other.text, common) {
			common = common[:len(common)-1]
		}
	}
	return strings.ToValidUTF8(common, "")
}

func (p *prompt) draw(c *console, area screen.Area) {
	const offerRows, wordColumns = 8, 20
	width := min(76, area.Width-4)
	below := screen.Muted(p.detail).Wrap(width)
	height := len(below)
	if p.offers != nil {
		height = offerRows // fixed, so that the field stands still
	}
	if candidates := p.candidates(); len(candidates) > 0 && p.text.value() != "" {
		below = nil
		for _, offer := range candidates[:min(len(candidates), offerRows)] {
			below = append(below, screen.Line{screen.Text(screen.Fit(offer.word, wordColumns)), screen.Muted(" " + offer.meaning)})
		}
	}
	rows := min(p.text.height(width-2), 4)
	top, rest := c.dialogBox(area, width, rows+1+height, screen.Strong(p.title)).SplitY(rows + 1)
	p.text.drawPrompted(top.Part(0, 0, width, rows), true)
	rest.Lines(below)
}
