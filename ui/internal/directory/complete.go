package directory

import (
	"maps"
	"regexp"
	"slices"
	"strings"
)

// Completion is one way to finish the last word of criteria.
type Completion struct {
	Word string // what it adds
	Text string // the criteria with it
}

// Each of these splits criteria into the word being typed and all that comes before it.
var (
	typingAnchor   = regexp.MustCompile(`(?i)^(.*\bnear\(\s*)([^,()]*)$`)
	typingDistance = regexp.MustCompile(`(?i)^(.*\bnear\([^()]*,\s*)([^,()]*)$`)
	typingValue    = regexp.MustCompile(`^((?:.*,)?\s*([^,=!]+?)\s*!?=(?:[^,]*\|)?\s*)([^,|]*)$`)
	typingName     = regexp.MustCompile(`^((?:.*,)?\s*)([^,()]*)$`)
)

// Complete returns the ways to finish the last word of criteria.
func (d *Directory) Complete(text string) []Completion {
	if m := typingAnchor.FindStringSubmatch(text); m != nil {
		return completions(m[1], m[2], d.values("id"), ", ")
	}
	if m := typingDistance.FindStringSubmatch(text); m != nil {
		return completions(m[1], m[2], []string{"500m", "1km", "2km", "5km"}, ")")
	}
	if m := typingValue.FindStringSubmatch(text); m != nil {
		return completions(m[1], m[3], d.values(fold(m[2])), "")
	}
	if m := typingName.FindStringSubmatch(text); m != nil {
		if m[1] != "" { // as the first term, a label is offered among the shortcuts instead
			return completions(m[1], m[2], append(d.terms(), d.Labels...), "")
		}
		return completions(m[1], m[2], d.terms(), "")
	}
	return nil
}

func completions(before, typed string, words []string, closing string) (found []Completion) {
	for _, word := range words {
		if strings.HasPrefix(fold(strings.Trim(word, `"`)), fold(typed)) && fold(word+closing) != fold(typed) {
			found = append(found, Completion{word, before + word + closing})
		}
	}
	return found
}

func (d *Directory) terms() []string {
	names := map[string]bool{}
	for _, u := range d.Users {
		for name := range u.Attributes {
			names[name+"="] = true
		}
	}
	return append(slices.Sorted(maps.Keys(names)), "area=", "near(", "alias=", "system=")
}

func (d *Directory) values(name string) []string {
	values := map[string]bool{}
	add := func(value string) {
		if strings.ContainsAny(value, `,|="`) {
			value = `"` + strings.ReplaceAll(value, `"`, `""`) + `"`
		}
		values[value] = true
	}
	for _, area := range d.Areas {
		if name == "area" {
			add(area.Name)
		}
	}
	for _, domain := range d.Partners {
		if name == "system" {
			add(domain)
		}
	}
	for _, u := range d.Users {
		switch name {
		case "id":
			add(u.ID.Name())
		case "system":
			add(u.ID.Domain())
		case "alias":
			for _, alias := range u.Aliases {
				add(alias.Name())
			}
		default:
			add(u.Attributes[name])
		}
	}
	delete(values, "")
	return slices.Sorted(maps.Keys(values))
}
