package scenario

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode"
)

// maxListed bounds a list of actors.
const maxListed = 10_000

var nameRange = regexp.MustCompile(`^([^{}]*)\{(\d{1,9})\.\.(\d{1,9})\}([^{}]*)$`)

// expandNames reads a list such as "control, train-{1..12}". A name that comes twice counts once.
func expandNames(list string) (names []string, err error) {
	for item := range strings.FieldsFuncSeq(list, func(r rune) bool { return r == ',' || unicode.IsSpace(r) }) {
		expanded, err := expandRange(item)
		if err != nil {
			return nil, err
		}
		for _, name := range expanded {
			if !slices.Contains(names, name) {
				names = append(names, name)
			}
		}
		if len(names) > maxListed {
			return nil, fmt.Errorf("the list has more than %d actors", maxListed)
		}
	}
	if len(names) == 0 {
		return nil, errors.New("the list has no actor")
	}
	return names, nil
}

// expandRange keeps leading zeros, as in {01..12}.
func expandRange(item string) (names []string, err error) {
	if !strings.ContainsAny(item, "{}") {
		return []string{item}, nil
	}
	match := nameRange.FindStringSubmatch(item)
	if match == nil {
		return nil, fmt.Errorf("%.40q is no range of names, such as train-{1..12}", item)
	}
	first, _ := strconv.Atoi(match[2]) // the pattern has checked both
	last, _ := strconv.Atoi(match[3])
	if last < first || last-first >= maxListed {
		return nil, fmt.Errorf("the range in %.40q must rise, and have at most %d names", item, maxListed)
	}
	for n := first; n <= last; n++ {
		names = append(names, fmt.Sprintf("%s%0*d%s", match[1], len(match[2]), n, match[4]))
	}
	return names, nil
}

// listedActors returns the actors in a list, and adds those that are new.
func (p *parser) listedActors(at location, list string) (actors []*actor, err error) {
	names, err := expandNames(list)
	for _, name := range names {
		a := p.find(name)
		if a == nil {
			a = &actor{name: name, declared: at, inbox: newInbox()}
			p.actors = append(p.actors, a)
		}
		actors = append(actors, a)
	}
	return actors, err
}

// nameActors parses: actors NAME = LIST
func (p *parser) nameActors(at location, name, text string) error {
	words, err := p.split(text)
	if err != nil {
		return err
	}
	list, given := p.given[name]
	if !given {
		list = strings.Join(words, ",")
	}
	actors, err := p.listedActors(at, list)
	var names []string
	for _, a := range actors {
		names = append(names, a.name)
	}
	p.variables = p.variables.with(name, strings.Join(names, ","))
	return err
}

// declareActors parses what follows the keyword in: actor LIST [--accept auto|manual]
func (p *parser) declareActors(at location, words []string) error {
	listEnd := 1
	for listEnd < len(words) && strings.HasSuffix(words[listEnd-1], ",") {
		listEnd++
	}
	actors, err := p.listedActors(at, strings.Join(words[:listEnd], ""))
	switch strings.Join(words[listEnd:], "=") {
	case "", "--accept=auto":
	case "--accept=manual":
		for _, a := range actors {
			a.manual = true
		}
	default:
		return errors.New("the form is: actor NAME [--accept auto|manual]")
	}
	return err
}
