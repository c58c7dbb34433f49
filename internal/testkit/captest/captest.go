//go:build linux && !race

// Package captest runs tests under a memory limit, which the kernel enforces, and a time
// limit. It is not built with the race detector, whose own memory would exceed any such
// limit.
package captest

import (
	"fmt"
	"io"
	"os"
	"os/exec"
	"regexp"
	"slices"
	"strconv"
	"testing"

	"golang.org/x/sys/unix"
)

const (
	headroom = 256 << 20
	// FloodSize is more than a capped process can hold.
	FloodSize = headroom + 64<<20
	// Cores is a capped process's GOMAXPROCS, as the stack of each thread counts against the cap.
	Cores = "2"

	childMark = "MUSTER_TEST_CAPPED"
)

// Run runs a top-level test in a capped process of its own, for two minutes at most.
func Run(t *testing.T, test func()) {
	t.Helper()
	if os.Getenv(childMark) != "" {
		Cap(t, os.Getpid())
		test()
		return
	}
	child := exec.CommandContext(t.Context(), os.Args[0], "-test.run=^"+t.Name()+"$", "-test.timeout=2m")
	child.Env = append(os.Environ(), childMark+"=1", "GOMAXPROCS="+Cores)
	if output, err := child.CombinedOutput(); err != nil {
		t.Errorf("%v: %.5000s", err, output)
	}
}

// Cap lets a process map only 256 MiB more than it has now.
func Cap(t *testing.T, pid int) {
	t.Helper()
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", pid))
	must(t, err)
	kilobytes, err := strconv.ParseUint(string(regexp.MustCompile(`VmData:\s*(\d+)`).FindSubmatch(status)[1]), 10, 64)
	must(t, err)
	limit := kilobytes<<10 + headroom
	must(t, unix.Prlimit(pid, unix.RLIMIT_DATA, &unix.Rlimit{Cur: limit, Max: limit}, nil))
}

// Flood writes [FloodSize] bytes without a line end.
func Flood(w io.Writer) error {
	piece := slices.Repeat([]byte("x"), 1<<20)
	for range FloodSize / len(piece) {
		if _, err := w.Write(piece); err != nil {
			return err
		}
	}
	return nil
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
