package command

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/testkit/labtest"
	"github.com/adhoc-mcx/muster/mcdata"
)

func parseLine(t *testing.T, line string) (*Command, error) {
	t.Helper()
	words, err := Split(line)
	if err != nil {
		t.Fatal(err)
	}
	return Parse(words)
}

func TestArgumentsNeedNoDashDash(t *testing.T) {
	for line, want := range map[string][]string{
		"locate -33.45 -70.66":             {"-33.45", "-70.66"},
		`send "- all clear" --to a`:        {"- all clear"},
		"send --metadata --clear Go":       {"Go"},
		"send --to a -- --emergency drill": {"--emergency", "drill"},
	} {
		if c, err := parseLine(t, line); err != nil || !slices.Equal(c.args, want) {
			t.Errorf("%s: got %q, %v; want %q", line, c.args, err, want)
		}
	}
}

func TestMistakesNameTheirMendAndKeepTheTag(t *testing.T) {
	for line, want := range map[string]string{
		"relase":                     `did you mean "release"`,
		"alias":                      "alias on, alias off",
		"send --emergancy Go":        "did you mean --emergency",
		"send --receipt seen Go":     "both, delivered, none, read",
		"send --wait 10 Go":          "--wait",
		"send --where a --where b x": "given twice",
		`send --where "" Go`:         "it is empty",
		"history --last few":         "not a whole number",
		"read":                       "read ID",
		"release now":                `"now" is one argument too many`,
	} {
		c, err := parseLine(t, line+" --tag t1")
		if result := c.Failed(err); err == nil || result.Tag != "t1" || result.Error.Exit != exitUsage || !strings.Contains(result.Error.Text, want) {
			t.Errorf("%s: got %v with the tag %q; want %q", line, err, result.Tag, want)
		}
	}
}

func TestEachExampleParses(t *testing.T) {
	for _, verb := range Verbs() {
		if verb.Example == "" {
			continue
		}
		if c, err := parseLine(t, verb.Example); err != nil || c.verb.Name != verb.Name {
			t.Errorf("%s: %v", verb.Example, err)
		}
	}
}

func TestParseSince(t *testing.T) {
	now := time.Date(2026, 3, 10, 12, 0, 0, 0, time.UTC)
	for text, want := range map[string]time.Duration{
		"90m": 90 * time.Minute, "2d": 48 * time.Hour, "2026-03-10": 12 * time.Hour,
		"2026-03-10 08:00": 4 * time.Hour, "2026-03-10T08:00:00+02:00": 6 * time.Hour,
	} {
		if got, err := parseSince(text, now); err != nil || now.Sub(got) != want {
			t.Errorf("%s: got %v, %v; want %v ago", text, got, err, want)
		}
	}
	for _, text := range []string{"", "5", "-1h", "10/03/2026"} {
		if got, err := parseSince(text, now); err == nil {
			t.Errorf("%q was read as %v", text, got)
		}
	}
}

func TestAPlaceIsTakenAsPeopleWriteIt(t *testing.T) {
	for _, text := range []string{
		"48.51 -0.25", "48.51,-0.25", "48.51 N 0.25 W", "48,51 n, 0,25 w", "N 48.51 W 0.25", "48 30 36 N 0 15 W", `48°30'36"N 0°15'0"W`,
	} {
		forms := [][]string{strings.Fields(text)}
		if text != "48.51 -0.25" {
			forms = append(forms, []string{text})
		}
		for _, words := range forms {
			if place, err := parsePlace(words); err != nil || place.String() != "48.51000, -0.25000" {
				t.Errorf("%q: got %v, %v", words, place, err)
			}
		}
	}
	for _, text := range []string{"48 30 15", "0.25 W 48.51 N", "48.51 N 0.25"} {
		if place, err := parsePlace(strings.Fields(text)); err == nil {
			t.Errorf("%q is taken as %v", text, place)
		}
	}
}

func TestAPlaceIsShownBesideTheSendersPosition(t *testing.T) {
	m := mcdata.Message{
		Location: &mcdata.Location{Lat: 53.5, Lon: 9.9},
		Payloads: []mcdata.Payload{client.LocationPayload(mcdata.Location{Lat: 48.85841, Lon: 2.29451})},
	}
	event := messageOf(m, "")
	labtest.Contains(t, event.String(), "at 53.50000, 9.90000")
	labtest.Contains(t, event.String(), "[place 48.8584")
	labtest.Contains(t, Encode(event), `"places":[{"lat":48.8584`)
}

func TestAPlaceAloneIsNotSaidToBeWhereTheSenderIs(t *testing.T) {
	payload := client.LocationPayload(mcdata.Location{Lat: 48.85841, Lon: 2.29451})
	place, _ := client.PlaceOf(payload)
	event := messageOf(mcdata.Message{Payloads: []mcdata.Payload{payload}}, "")
	words := event.String()
	labtest.Equal(t, "the event's location", event.Location, &place)
	labtest.Contains(t, words, "[place 48.8584")
	labtest.Equal(t, "it has a position", strings.Contains(words, "at 48.8584"), false)
}
