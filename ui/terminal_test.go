//go:build unix

package ui

import (
	"os"
	"strings"
	"testing"

	"github.com/adhoc-mcx/muster/internal/testkit/labtest"
)

func TestWithoutATerminalTheConsoleNamesHeadless(t *testing.T) {
	null, err := os.Open(os.DevNull)
	labtest.Must(t, err)
	defer null.Close()
	stdin := os.Stdin
	os.Stdin = null
	defer func() { os.Stdin = stdin }()

	_, unwelcome := Welcome(t.Context())
	for _, err := range []error{unwelcome, Run(t.Context(), Config{})} {
		if err == nil || !strings.Contains(err.Error(), "headless") {
			t.Errorf("got %v", err)
		}
	}
}
