package spelling

import (
	"strings"
	"testing"
)

func TestNearest(t *testing.T) {
	valid := []string{"role", "rank", "Harbour", "participate", "participants", "km", "Größe"}
	for word, want := range map[string]string{
		"role":                      "role",
		"ROL":                       "role",
		"rloe":                      "role",
		"roles":                     "role",
		"harbor":                    "Harbour",
		"harb":                      "Harbour",
		"participant":               "participants",
		"kn":                        "km",
		"größ":                      "Größe",
		"k":                         "",
		"":                          "",
		"agency":                    "",
		strings.Repeat("role", 1e5): "",
	} {
		if got, ok := Nearest(word, valid); got != want || ok != (want != "") {
			t.Errorf("Nearest(%.20q) = %q, %v; want %q", word, got, ok, want)
		}
	}
}
