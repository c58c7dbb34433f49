package scenario

import (
	"cmp"
	"fmt"
	"maps"
	"regexp"
	"strings"
)

// variables are never changed, so steps share them.
type variables map[string]string

func (v variables) with(name, value string) variables {
	next := maps.Clone(v)
	next[name] = value
	return next
}

// recall gives the value of ${ACTOR.FIELD}, which is known only as the scenario runs.
type recall func(actor, field string) (string, error)

var reference = regexp.MustCompile(`\$?\$\{[^}]*\}?`)

// expand works on a word, after the line is split, so that no value becomes a flag or another word.
func (v variables) expand(word string, recall recall) (expanded string, err error) {
	expanded = reference.ReplaceAllStringFunc(word, func(text string) string {
		if strings.HasPrefix(text, "$$") {
			return text[1:]
		}
		name, closed := strings.CutSuffix(text[2:], "}")
		value, known := v[name]
		var fault error
		switch dot := strings.LastIndex(name, "."); {
		case !closed:
			fault = fmt.Errorf("%.40s lacks its }", text)
		case known:
		case dot < 0:
			fault = fmt.Errorf("%s has no value; give it with --var %s=VALUE, or set it on an earlier line", text, name)
		case recall == nil:
			fault = fmt.Errorf("%s is known only as the scenario runs, so it can stand in a verb or an expectation alone", text)
		default:
			value, fault = recall(name[:dot], name[dot+1:])
		}
		err = cmp.Or(err, fault)
		return value
	})
	return expanded, err
}

func (v variables) expandAll(words []string, recall recall) (expanded []string, err error) {
	for _, word := range words {
		word, fault := v.expand(word, recall)
		expanded, err = append(expanded, word), cmp.Or(err, fault)
	}
	return expanded, err
}

// show fills in what is known before the run.
func (v variables) show(line string) string {
	shown, _ := v.expand(line, func(actor, field string) (string, error) { return "${" + actor + "." + field + "}", nil }) // its words name any fault
	return shown
}

const standInID = "00000000-0000-4000-8000-000000000001"

// standIns are the fields that can be recalled, each with a value that passes a check.
var standIns = map[string]string{
	"message": standInID, "conversation": standInID, "group": "sip:group@recalled.invalid", "from": "sip:user@recalled.invalid", "path": "/",
}

func (s *Scenario) standIn(actor, field string) (string, error) {
	switch {
	case s.find(actor) == nil:
		return "", fmt.Errorf("${%s.%s}: no earlier line has the actor %s", actor, field, actor)
	case standIns[field] == "":
		return "", fmt.Errorf("${%s.%s}: an actor has message, conversation, group, from and path", actor, field)
	default:
		return standIns[field], nil
	}
}

func (s *Scenario) recall(name, field string) (string, error) {
	a := s.find(name)
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.latest[field] == "" {
		return "", fmt.Errorf("${%s.%s} has no value: no result or expected event of %s has had that field", name, field, name)
	}
	return a.latest[field], nil
}
