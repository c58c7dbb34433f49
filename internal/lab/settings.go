package lab

import (
	"fmt"
	"regexp"
	"strings"

	"github.com/pelletier/go-toml/v2"

	"github.com/adhoc-mcx/muster/internal/server"
	"github.com/adhoc-mcx/muster/internal/support/atomicfile"
	"github.com/adhoc-mcx/muster/internal/support/textfile"
)

// setting is a line of server.toml. Its value is in TOML's form.
type setting struct{ table, key, value string }

// changeSettings touches only their lines, so that the operator's comments and layout stay.
func changeSettings(path string, settings []setting) error {
	before, err := textfile.Read(path)
	if err != nil {
		return err
	}
	text := before
	for _, s := range settings {
		text = s.applyTo(text)
		if toml.Unmarshal([]byte(text), &server.Config{}) != nil {
			return fmt.Errorf("%s has %s.%s in another form than one line of a [%[2]s] table; set it by hand to %[4]s", path, s.table, s.key, s.value)
		}
	}
	if text == before {
		return nil
	}
	return atomicfile.Write(path, []byte(text))
}

var anyTable = regexp.MustCompile(`(?m)^[ \t]*\[`)

func (s setting) applyTo(text string) string {
	text = strings.TrimRight(text, "\n") + "\n"
	line := s.key + " = " + s.value
	header := regexp.MustCompile(`(?m)^[ \t]*\[` + s.table + `\].*\n`).FindStringIndex(text)
	if header == nil {
		return text + "\n[" + s.table + "]\n" + line + "\n"
	}
	start, end := header[1], len(text)
	next := anyTable.FindStringIndex(text[start:])
	if next != nil {
		end = start + next[0]
	}
	old := regexp.MustCompile(`(?m)^[ \t]*` + s.key + `[ \t]*=[^#\r\n]*[^#\s]`).FindStringIndex(text[start:end])
	if old == nil {
		return text[:start] + line + "\n" + text[start:]
	}
	return text[:start+old[0]] + line + text[start+old[1]:]
}
