package criteria

import (
	"errors"
	"fmt"
	"strings"
	"testing"
	"unicode"
	"unicode/utf8"
)

var errorTests = []struct {
	text              string
	position          int
	cause, suggestion string
}{
	{"", 1, "there is no term", ""},
	{` "" `, 1, "there is no term", ""},
	{"role=medic,", 12, "expected a term", ""},
	{"role=a,,role=b", 8, "expected a term", ""},
	{"role=", 6, "expected a value", ""},
	{"role=a||b", 8, "expected a value", ""},
	{"role==medic", 6, "expected a value", ""},
	{"role=medic status!=busy", 19, "put a comma between terms", ""},
	{"role=medic near(7, 1km)", 6, "put a comma", ""},
	{"health|ping", 7, "goes between values", ""},
	{`role="medic`, 6, "never closed", ""},
	{"near(7, 1km", 5, "never closed", ""},
	{"role=\x1b[2J", 6, "control character", ""},
	{"role=\xff", 6, "UTF-8", ""},
	{"role=é, stauts=x", 9, `unknown attribute "stauts"`, "status"},
	{"colour=red", 1, "known: id, role, status", ""},
	{"role", 1, "needs a value", ""},
	{"role=medic,nurse", 12, "role=medic|doctor", ""},
	{"helth", 1, "unknown label", "Health"},
	{"harbour", 1, "unknown label", "area=harbour"},
	{"area=old town|harbor", 15, "unknown area", "harbour"},
	{"area!=dock*", 7, "unknown area", ""},
	{"system=exmaple.org", 8, "unknown system", "example.org"},
	{"naer(7, 1km)", 1, "unknown function", "near"},
	{"near=7", 1, "write near(", ""},
	{"near(7)", 6, "write near(", ""},
	{"near(10,5,20,5,1km)", 6, "write near(", ""},
	{"near(medic1, 1km)", 6, "unknown user", "medic-1"},
	{"near(7,  2 kn)", 12, "unknown unit", "km"},
	{"near(7, 500)", 9, "no unit", ""},
	{"near(95, 20, 1km)", 6, "latitude", ""},
	{"near(10, x, 1km)", 10, "longitude", ""},
	{"role=x, broken", 9, `in label "broken": unknown attribute "rol"`, "role"},
	{"ping", 1, `label "ping" is defined by itself`, ""},
	{"role=" + strings.Repeat("x", maxLength), maxLength + 1, "longer than", ""},
	{strings.Repeat("id=x,", maxTerms) + "id=x", 5*maxTerms + 1, "terms allowed", ""},
}

func TestCompileRefuses(t *testing.T) {
	for _, test := range errorTests {
		_, err := Compile(test.text, vocabulary(t))
		got, ok := errors.AsType[*Error](err)
		if !ok || got.Text != test.text || got.Position != test.position ||
			!strings.Contains(got.Cause, test.cause) || got.Suggestion != test.suggestion {
			t.Errorf("%.40q: got %v; want at %d %q, suggesting %q", test.text, err, test.position, test.cause, test.suggestion)
		}
	}
}

func TestErrorReadsAsOneLine(t *testing.T) {
	const want = `criteria, at character 1: unknown attribute "rol"; did you mean "role"?`
	if _, err := Compile("rol=medic", vocabulary(t)); err == nil || err.Error() != want {
		t.Errorf("got %v", err)
	}
}

func TestAnEmptyVocabularyKnowsNoWord(t *testing.T) {
	for _, text := range []string{"id=x", "area=x", "system=x", "label", "near(x, 1km)"} {
		if _, err := Compile(text, Vocabulary{}); err == nil {
			t.Errorf("%s compiled", text)
		}
	}
}

func TestLabelsCannotMultiply(t *testing.T) {
	v := Vocabulary{Labels: map[string]string{"l0": "alias=x"}}
	for i := range maxLabelDepth {
		v.Labels[fmt.Sprint("l", i+1)] = fmt.Sprintf("l%d, l%[1]d, l%[1]d", i)
	}
	if c, err := Compile(fmt.Sprint("l", maxLabelDepth-1), v); err != nil || len(c.attributeTerms) != 1 {
		t.Errorf("at the deepest nesting: %v", err)
	}
	if _, err := Compile(fmt.Sprint("l", maxLabelDepth), v); err == nil || !strings.Contains(err.Error(), "nest") {
		t.Errorf("past the deepest nesting: %v", err)
	}
}

func FuzzCompile(f *testing.F) {
	for _, test := range matchTests {
		f.Add(test.text)
	}
	for _, test := range errorTests {
		f.Add(test.text)
	}
	v := vocabulary(f)
	f.Fuzz(func(t *testing.T, text string) {
		c, err := Compile(text, v)
		if err != nil {
			e, ok := errors.AsType[*Error](err)
			if !ok || e.Position < 1 || e.Position > utf8.RuneCountInString(text)+1 || strings.ContainsFunc(e.Error(), unicode.IsControl) {
				t.Fatalf("malformed error %q", err)
			}
			return
		}
		if c.String() != text || len(c.attributeTerms)+len(c.places) == 0 {
			t.Fatalf("compiled to %#v", c)
		}
		for _, s := range subjects {
			if c.Match(s, world) && (!c.MatchIgnoringPlace(s) || !c.Match(s, World{Locate: world.Locate, Margin: 100})) {
				t.Fatalf("relaxing the place terms loses %s", s.User)
			}
		}
	})
}
