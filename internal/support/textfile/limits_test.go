//go:build linux && !race

package textfile

import (
	"errors"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/adhoc-mcx/muster/internal/testkit/captest"
)

func TestLimitOfAFile(t *testing.T) {
	captest.Run(t, func() {
		path := filepath.Join(t.TempDir(), "list.txt")
		if err := errors.Join(os.WriteFile(path, nil, 0o600), os.Truncate(path, captest.FloodSize)); err != nil {
			t.Fatal(err)
		}
		if _, err := Read(path); err == nil || !strings.Contains(err.Error(), "list.txt: larger than the 64 MiB") {
			t.Errorf("got %v", err)
		}
	})
}

func TestLimitOfALine(t *testing.T) {
	captest.Run(t, func() {
		source, sink := io.Pipe()
		defer source.Close()
		go func() { sink.CloseWithError(captest.Flood(sink)) }()
		if _, err := io.Copy(io.Discard, NewReader(source)); err == nil || err.Error() != "a line is longer than 64 MiB" {
			t.Errorf("got %v", err)
		}
	})
}
