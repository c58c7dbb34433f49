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
		dot := strings.LastIndex(name, ".")
		switch {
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
	shown, _ := v.expand(line, func(actor, field string) (string, error) { return "${" + actor + "." + field + "}", nil }) // a fault is reported when its words are expanded
	return shown
}

const placeholderID = "00000000-0000-4000-8000-000000000001"

// placeholders are the fields that can be recalled. Each has a value to use while the file is only checked.
var placeholders = map[string]string{
	"message": placeholderID, "conversation": placeholderID, "group": "sip:group@recalled.invalid", "from": "sip:user@recalled.invalid", "path": "/",
}

func (s *Scenario) placeholder(actor, field string) (string, error) {
	switch {
	case s.find(actor) == nil:
		return "", fmt.Errorf("${%s.%s}: no earlier line has the actor %s", actor, field, actor)
	case placeholders[field] == "":
		return "", fmt.Errorf("${%s.%s}: an actor has message, conversation, group, from and path", actor, field)
	default:
		return placeholders[field], nil
	}
}

func (s *Scenario) recall(actor, field string) (string, error) {
	value := s.find(actor).inbox.recall(field)
	if value == "" {
		return "", fmt.Errorf("${%s.%s} has no value: no result or expected event of %s has had that field", actor, field, actor)
	}
	return value, nil
}
