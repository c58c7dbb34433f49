package plain

import (
	"encoding/json"
	"strings"
	"testing"
)

func TestText(t *testing.T) {
	for text, want := range map[string]string{
		"Zoë 救急 👩‍🚒 שלום\u200f": "Zoë 救急 👩‍🚒 שלום\u200f",
		"a\r\nb\tc\u2028d":      "a\nb c\nd",
		"\x1b[2Jx\a\r":          "␛[2Jx␇␍",
		"\u009b31m\x7f":         "�31m�",
		"a\u202eb\u2066":        "a�b�",
		"raw \x9b byte":         "raw � byte",
	} {
		if got := Text(text); got != want {
			t.Errorf("Text(%q) = %q, want %q", text, got, want)
		}
	}
	if got := Line("a\nb"); got != "a b" {
		t.Errorf("Line = %q", got)
	}
}

func TestJSONKeepsTheValue(t *testing.T) {
	const text = "é\x1b\x7f\u009b\u202e"
	encoded, err := json.Marshal(text)
	if err != nil {
		t.Fatal(err)
	}
	safe := JSON(string(encoded))
	var back string
	if err := json.Unmarshal([]byte(safe), &back); err != nil || back != text || strings.ContainsFunc(safe, isTerminalControl) {
		t.Errorf("JSON = %q, which reads back as %q, %v", safe, back, err)
	}
}

func TestCell(t *testing.T) {
	for _, test := range []struct{ text, want string }{{"=1+1", "'=1+1"}, {" @x", "' @x"}, {"\t-2", "' -2"}, {"a=b", "a=b"}, {"", ""}} {
		if got := Cell(test.text); got != test.want {
			t.Errorf("Cell(%q) = %q, want %q", test.text, got, test.want)
		}
	}
}
