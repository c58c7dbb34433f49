package criteria

import (
	"fmt"
	"strings"

	"github.com/adhoc-mcx/muster/internal/support/spelling"
)

// maxListed is the most valid words that an error spells out.
const maxListed = 8

// Error is a mistake in criteria. One inside a label has that label's position.
type Error struct {
	Text       string // the criteria as given
	Position   int    // in characters, from 1
	Cause      string
	Suggestion string // the nearest valid word, or empty
}

func (e *Error) Error() string {
	message := fmt.Sprintf("criteria, at character %d: %s", e.Position, e.Cause)
	if e.Suggestion != "" {
		message += fmt.Sprintf("; did you mean %q?", e.Suggestion)
	}
	return message
}

func errorAt(position int, cause string) *Error {
	return &Error{Position: position, Cause: cause}
}

// unknown offers the nearest valid word, or failing that all of them if they are few.
func unknown(kind string, w word, valid []string) *Error {
	err := errorAt(w.position, fmt.Sprintf("unknown %s %.60q", kind, w.text))
	err.Suggestion, _ = spelling.Nearest(w.text, valid)
	switch {
	case len(valid) == 0:
		err.Cause += " (none is defined)"
	case err.Suggestion == "" && len(valid) <= maxListed:
		err.Cause += " (known: " + strings.Join(valid, ", ") + ")"
	}
	return err
}
