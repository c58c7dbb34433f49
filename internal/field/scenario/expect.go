package scenario

import (
	"errors"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/adhoc-mcx/muster/internal/command"
	"github.com/adhoc-mcx/muster/internal/support/spelling"
	"github.com/adhoc-mcx/muster/mcdata"
)

// expectation is: expect [no] EVENT [CONDITION]... [within DURATION]
type expectation struct {
	none       bool
	kind       string
	conditions []condition
	within     time.Duration // zero if it is not given
}

type condition struct{ field, operator, value string }

var (
	conditionForm = regexp.MustCompile(`(?s)^([\w.]+)(!=|=|~|<|>)(.*)$`)
	eventFields   = command.EventFields()
	booleans      = []string{"true", "false"}
	keyStates     = []string{"pending", "active", "expired", "revoked"}
	// fieldValues are all that some fields can hold. A misspelt value would let an "expect no" pass whatever comes.
	fieldValues = map[string][]string{
		"priority": {"normal", "imminent-peril", "emergency"}, "receipt.status": {"delivered", "read", "downloaded", "undelivered"},
		"connection.state": {"online", "reconnecting", "offline"}, "ok": booleans, "encrypted": booleans, "broadcast": booleans, "active": booleans, "mandatory": booleans,
		"waiting.accepted": booleans, "key.state": keyStates, "identity.state": keyStates,
	}
)

func parseExpectation(words []string) (e *expectation, err error) {
	e = &expectation{}
	e.none = len(words) > 0 && words[0] == "no"
	if e.none {
		words = words[1:]
	}
	n := len(words) - 2
	if n >= 0 && words[n] == "within" {
		e.within, err = parseDuration(words[n+1])
		if err != nil {
			return e, err
		}
		words = words[:n]
	}
	if len(words) == 0 {
		return e, errors.New("the form is: expect [no] EVENT [FIELD=VALUE]... [within DURATION]")
	}
	e.kind = words[0]
	if err := oneOf("event", e.kind, slices.Sorted(maps.Keys(eventFields))); err != nil {
		return e, err
	}
	for _, word := range words[1:] {
		c, err := parseCondition(e.kind, word)
		if err != nil {
			return e, err
		}
		e.conditions = append(e.conditions, c)
	}
	return e, nil
}

func parseCondition(kind, word string) (condition, error) {
	match := conditionForm.FindStringSubmatch(word)
	if match == nil {
		return condition{}, fmt.Errorf(`%.40q is no condition; write FIELD=VALUE, or use !=, ~, < or >, put a value with spaces in quotes, and end with "within 2s"`, word)
	}
	c := condition{match[1], match[2], match[3]}
	if err := oneOf(kind+" field", c.field, eventFields[kind]); err != nil {
		return c, err
	}
	_, err := strconv.ParseFloat(c.value, 64)
	if err != nil && strings.ContainsAny(c.operator, "<>") {
		return c, fmt.Errorf("%s compares numbers, and %.40q is none", c.operator, c.value)
	}
	values := slices.Concat(fieldValues[c.field], fieldValues[kind+"."+c.field])
	if values != nil && c.operator != "~" {
		return c, oneOf(c.field, c.value, values)
	}
	return c, nil
}

func oneOf(what, word string, valid []string) error {
	if slices.Contains(valid, word) {
		return nil
	}
	if nearest, ok := spelling.Nearest(word, valid); ok {
		return fmt.Errorf("unknown %s %.40q; did you mean %q?", what, word, nearest)
	}
	return fmt.Errorf("unknown %s %.40q; there are: %s", what, word, strings.Join(valid, ", "))
}

// isVerbOutput reports whether the event is printed by the actor's own verb, and does not come from the network.
func (e *expectation) isVerbOutput() bool {
	return slices.Contains([]string{"result", "probe", "summary", "key", "identity", "decoded"}, e.kind)
}

// testsSuccess reports whether the expectation decides if the actor's latest verb may fail.
func (e *expectation) testsSuccess() bool {
	return e.kind == "result" && !e.none && slices.ContainsFunc(e.conditions, func(c condition) bool { return c.field == "ok" || strings.HasPrefix(c.field, "error") })
}

func (e *expectation) matches(candidate event) bool {
	return candidate.kind() == e.kind && !slices.ContainsFunc(e.conditions, func(c condition) bool { return !c.holds(candidate.get(c.field)) })
}

func (c condition) holds(value any) bool {
	if list, isList := value.([]any); isList {
		return c.holdsForList(list)
	}
	number, isNumber := value.(float64)
	limit, _ := strconv.ParseFloat(c.value, 64) // checked when it was parsed, if it matters
	switch c.operator {
	case "=":
		return same(value, c.value)
	case "!=":
		return !same(value, c.value)
	case "~":
		return strings.Contains(text(value), c.value)
	case "<":
		return isNumber && number < limit
	default:
		return isNumber && number > limit
	}
}

func (c condition) holdsForList(list []any) bool {
	has := func(name string) bool {
		return slices.ContainsFunc(list, func(item any) bool { return same(item, name) })
	}
	names := []string{c.value} // one member may hold spaces, as a reason does
	if !has(c.value) {
		names = strings.FieldsFunc(c.value, func(r rune) bool { return r == ',' || r == ' ' })
	}
	isNamed := func(item any) bool {
		return slices.ContainsFunc(names, func(name string) bool { return same(item, name) })
	}
	equal := all(names, has) && all(list, isNamed)
	switch c.operator {
	case "=":
		return equal
	case "!=":
		return !equal
	case "~":
		return all(names, has)
	default:
		return len(list) > 0 && all(list, c.holds)
	}
}

func all[Item any](items []Item, holds func(Item) bool) bool {
	return !slices.ContainsFunc(items, func(item Item) bool { return !holds(item) })
}

// same compares a field with a value. A bare name equals its URI, and a missing field equals false.
func same(value any, wanted string) bool {
	got := text(value)
	number, err := strconv.ParseFloat(wanted, 64)
	if err == nil && value == any(number) {
		return true
	}
	if strings.HasPrefix(got, "sip:") && !strings.Contains(got, " ") {
		return strings.EqualFold(got, wanted) || strings.EqualFold(got, "sip:"+wanted) || strings.EqualFold(mcdata.UserID(got).Name(), wanted)
	}
	return got == wanted || value == nil && wanted == "false"
}

func (e *expectation) String() string {
	words := []string{e.kind}
	if e.none {
		words = []string{"no", e.kind}
	}
	for _, c := range e.conditions {
		words = append(words, c.field+c.operator+quoted(c.value))
	}
	if e.within > 0 {
		words = append(words, "within", e.within.String())
	}
	return strings.Join(words, " ")
}

// quoted also makes invisible characters visible, since they may be why two values differ.
func quoted(value string) string {
	needsQuotes := func(r rune) bool { return r == ' ' || !strconv.IsPrint(r) }
	if value == "" || len(value) > 200 || strings.ContainsFunc(value, needsQuotes) {
		return fmt.Sprintf("%.200q", value)
	}
	return value
}

// describe shows the fields of an event that were tested, and a few that identify it.
func (e *expectation) describe(got event) string {
	var fields []string
	for _, c := range e.conditions {
		if got.kind() == e.kind {
			fields = append(fields, c.field)
		}
	}
	tested := len(fields)
	words := []string{got.kind()}
	for i, field := range append(fields, "command", "from", "text", "status", "state", "reason", "error.text") {
		value := text(got.get(field))
		if (value != "" || i < tested) && !slices.Contains(fields[:min(i, tested)], field) {
			words = append(words, field+"="+quoted(value))
		}
	}
	return strings.Join(words, " ")
}
