package ui

import (
	"strings"

	"github.com/adhoc-mcx/muster/ui/internal/screen"
)

var inPrompt = &scope{title: "Command line and prompts", parent: inLists, takesText: true}

// prompt asks for a line of text.
type prompt struct {
	views *viewStack

	title  string
	detail string
	text   textField
	done   func(text string)

	// completer, if set, returns the ways to finish the text.
	completer func(text string) []completion
	// history is what the up and down keys bring back, the newest last.
	history  []string
	recalled int // how many lines back in the history the text is
}

// completion is one way to finish a text.
type completion struct {
	text          string // the whole text, finished
	word, meaning string // as listed
}

func newPrompt(views *viewStack, title, detail string, done func(string)) *prompt {
	return &prompt{views: views, title: title, detail: detail, text: newField(""), done: done}
}

func (p *prompt) bindings() section {
	return section{inPrompt, []binding{
		{name: "submit", keys: "enter", footer: "go", help: "Go ahead", do: p.submit},
		{name: "complete", keys: "tab", footer: "complete", help: "Complete the word", do: p.complete, check: p.checkComplete},
	}}
}

func (p *prompt) field() *textField { return &p.text }

func (p *prompt) move(rows int) {
	if len(p.history) == 0 {
		return
	}
	p.recalled = max(0, min(p.recalled-rows, len(p.history)))
	if p.recalled == 0 {
		p.text.set("")
	} else {
		p.text.set(p.history[len(p.history)-p.recalled])
	}
}

func (p *prompt) submit() {
	p.views.closeTop()
	p.done(p.text.line())
}

func (p *prompt) completions() []completion {
	if p.completer == nil {
		return nil
	}
	return p.completer(p.text.value())
}

func (p *prompt) checkComplete() error {
	return require(len(p.completions()) > 0, "there is nothing to complete")
}

func (p *prompt) complete() { p.text.set(commonPrefix(p.completions())) }

func commonPrefix(completions []completion) string {
	common := completions[0].text
	for _, other := range completions[1:] {
		for !strings.HasPrefix(other.text, common) {
			common = common[:len(common)-1]
		}
	}
	return strings.ToValidUTF8(common, "")
}

func (p *prompt) draw(area dialogArea) {
	const completionRows, wordColumns = 8, 20
	width := area.widthUpTo(76)
	below := screen.Muted(p.detail).Wrap(width)
	height := len(below)
	if p.completer != nil {
		height = completionRows // fixed, so that the field does not jump as the list changes
	}
	completions := p.completions()
	if len(completions) > 0 && p.text.value() != "" {
		below = nil
		for _, c := range completions[:min(len(completions), completionRows)] {
			below = append(below, screen.Line{screen.Text(screen.Fit(c.word, wordColumns)), screen.Muted(" " + c.meaning)})
		}
	}
	rows := min(p.text.height(width-2), 4)
	top, rest := area.box(width, rows+1+height, screen.Strong(p.title)).SplitY(rows + 1)
	p.text.drawPrompted(top.Part(0, 0, width, rows), true)
	rest.Lines(below)
}
