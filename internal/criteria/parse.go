package criteria

import (
	"fmt"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"
)

// maxLength bounds criteria, and each label's own text, in bytes.
const maxLength = 4096

const (
	doubleQuotes = `"“”„«»`
	singleQuotes = `'‘’‚`
)

// word is a piece of the text, and the character at which it starts.
type word struct {
	text     string
	position int
}

type operator int

const (
	bare      operator = iota // name
	equals                    // name=value|value
	notEquals                 // name!=value|value
	call                      // name(value)
)

// clause is a term as written, before its words are looked up.
type clause struct {
	name     word
	operator operator
	values   []word
	source   string
}

type parser struct {
	text []rune
	next int
}

func parse(text string) ([]clause, *Error) {
	if err := checkCharacters(text); err != nil {
		return nil, err
	}
	p := parser{text: []rune(text)}
	p.dropOuterQuotes()
	if p.atEnd() {
		return nil, errorAt(1, "there is no term; write one such as role=medic")
	}
	var clauses []clause
	for {
		start := p.next
		c, err := p.clause()
		if err != nil {
			return nil, err
		}
		c.source = strings.TrimSpace(string(p.text[start:p.next]))
		clauses = append(clauses, c)
		if p.atEnd() {
			return clauses, nil
		}
		if !p.take(",") {
			return nil, p.unexpected()
		}
	}
}

func checkCharacters(text string) *Error {
	position := 0
	for offset, r := range text {
		position++
		switch {
		case offset+utf8.RuneLen(r) > maxLength:
			return errorAt(position, fmt.Sprintf("longer than the %d bytes allowed", maxLength))
		case r == utf8.RuneError:
			return errorAt(position, "the text is not valid UTF-8")
		case unicode.IsControl(r) && !unicode.IsSpace(r):
			return errorAt(position, fmt.Sprintf("unexpected control character %q", r))
		}
	}
	return nil
}

// InSystem returns criteria that match as the text does, but in one system alone.
func InSystem(domain, text string) string {
	p := parser{text: []rune(text)}
	p.dropOuterQuotes()
	return nameSystem + "=" + domain + ", " + string(p.text[p.next:])
}

// dropOuterQuotes removes quotes round the whole text, which a shell leaves in
// place if they are typographic.
func (p *parser) dropOuterQuotes() {
	p.skipSpace()
	trial := *p
	quotes := trial.quotes()
	if quotes != "" {
		if _, err := trial.quoted(quotes); err == nil {
			if closing := trial.next - 1; trial.atEnd() {
				p.text, p.next = p.text[:closing], p.next+1
			}
		}
	}
}

func (p *parser) clause() (clause, *Error) {
	name, err := p.word("=!≠(,|")
	if err != nil {
		return clause{}, err
	}
	if name.text == "" {
		return clause{}, errorAt(name.position, "expected a term, such as role=medic")
	}
	c := clause{name: name}
	switch {
	case p.take("="):
		c.operator = equals
		c.values, err = p.alternatives()
	case p.take("!="), p.take("≠"):
		c.operator = notEquals
		c.values, err = p.alternatives()
	case p.take("("):
		c.operator = call
		opening := p.next
		c.values = []word{p.until(")")}
		if !p.take(")") {
			err = errorAt(opening, `this "(" is never closed`)
		}
	}
	return c, err
}

func (p *parser) alternatives() ([]word, *Error) {
	var values []word
	for {
		p.skipSpace()
		quoted := p.quotes() != ""
		value, err := p.word("=≠,|")
		switch {
		case err != nil:
			return nil, err
		case !quoted && value.text == "":
			return nil, errorAt(value.position, `expected a value; "" matches an empty one`)
		case !quoted && strings.Contains(fold(value.text), " "+nameNear+"("):
			return nil, errorAt(value.position, "put a comma between this value and near(...)")
		}
		values = append(values, value)
		if !p.take("|") {
			return values, nil
		}
	}
}

// word reads a quoted text, or else up to one of the stops.
func (p *parser) word(stops string) (word, *Error) {
	p.skipSpace()
	quotes := p.quotes()
	if quotes != "" {
		return p.quoted(quotes)
	}
	return p.until(stops), nil
}

func (p *parser) until(stops string) word {
	p.skipSpace()
	start := p.next
	for p.next < len(p.text) && !p.atOneOf(stops) {
		p.next++
	}
	return word{strings.TrimSpace(string(p.text[start:p.next])), start + 1}
}

// quoted reads from one of the quotes to the next. A doubled quote stands for itself.
func (p *parser) quoted(quotes string) (word, *Error) {
	position := p.next + 1
	var text []rune
	for p.next++; p.next < len(p.text); p.next++ {
		if p.atOneOf(quotes) {
			p.next++
			if !p.atOneOf(quotes) {
				return word{strings.TrimSpace(string(text)), position}, nil
			}
		}
		text = append(text, p.text[p.next])
	}
	return word{}, errorAt(position, "this quote is never closed")
}

// quotes returns the family of the quote that comes next, if one does.
func (p *parser) quotes() string {
	for _, family := range []string{doubleQuotes, singleQuotes} {
		if p.atOneOf(family) {
			return family
		}
	}
	return ""
}

func (p *parser) take(token string) bool {
	p.skipSpace()
	runes := []rune(token)
	end := min(p.next+len(runes), len(p.text))
	if !slices.Equal(p.text[p.next:end], runes) {
		return false
	}
	p.next = end
	return true
}

func (p *parser) atOneOf(characters string) bool {
	return p.next < len(p.text) && strings.ContainsRune(characters, p.text[p.next])
}

func (p *parser) atEnd() bool {
	p.skipSpace()
	return p.next == len(p.text)
}

func (p *parser) skipSpace() {
	for p.next < len(p.text) && unicode.IsSpace(p.text[p.next]) {
		p.next++
	}
}

func (p *parser) unexpected() *Error {
	advice := "put a comma between terms"
	switch p.text[p.next] {
	case '=', '≠':
		advice += `, and quotes round a value that holds "="`
	case '|':
		advice = `"|" goes between values, as in role=medic|doctor`
	case '!':
		advice = `"is not" is written !=`
	}
	return errorAt(p.next+1, fmt.Sprintf("unexpected %q; %s", string(p.text[p.next]), advice))
}
