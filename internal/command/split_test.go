package command

import (
	"slices"
	"testing"
)

func TestSplit(t *testing.T) {
	for line, want := range map[string][]string{
		"":                                nil,
		"  # a comment":                   nil,
		`send --to a  "two words"`:        {"send", "--to", "a", "two words"},
		`send don't stop`:                 {"send", "don't", "stop"},
		`send 'a "b" \c'`:                 {"send", `a "b" \c`},
		`send "say \"go\"" ""`:            {"send", `say "go"`, ""},
		`send “smart quotes”`:             {"send", "smart quotes"},
		`send --data C:\maps\a\ b.png`:    {"send", "--data", `C:\maps\a b.png`},
		`who --where='a, b'`:              {"who", "--where=a, b"},
		`send $HOME * #1`:                 {"send", "$HOME", "*", "#1"},
		`["send","line\nbreak","\u0000"]`: {"send", "line\nbreak", "\x00"},
	} {
		if got, err := Split(line); err != nil || !slices.Equal(got, want) {
			t.Errorf("Split(%s) = %q, %v; want %q", line, got, err, want)
		}
	}
	for _, line := range []string{`send "open`, `["send", 1]`, `[]`, `["send"] more`} {
		if _, err := Split(line); ExitCode(err) != exitUsage {
			t.Errorf("Split(%s): %v; want bad usage", line, err)
		}
	}
}
