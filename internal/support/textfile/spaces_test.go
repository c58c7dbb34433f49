package textfile

import "testing"

func TestPlainSpaces(t *testing.T) {
	for line, want := range map[string]string{
		"set\u00a0words\u00a0=\u00a0\"Go\"":        `set words = "Go"`,
		"\u200bwait\u202f5s\u3000# then":           "wait 5s # then",
		"send\u00a0\"5\u00a0km \\\"\u00a0\"\u00a0": "send \"5\u00a0km \\\"\u00a0\" ",
		"“a\u00a0b”\u00a0c":                        "“a\u00a0b” c",
	} {
		if got := PlainSpaces(line); got != want {
			t.Errorf("PlainSpaces(%q) = %q; want %q", line, got, want)
		}
	}
}
