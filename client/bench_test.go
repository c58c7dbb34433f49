//go:build linux

package client_test

import (
	"os"
	"path/filepath"
	"syscall"
	"testing"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/testkit/labtest"
)

// BenchmarkFile sends 2 GiB, encrypted, over TLS. Its peak memory is that of
// sender, server and recipient together.
func BenchmarkFile(b *testing.B) {
	const size = 2 << 30
	lab, path := labtest.Start(b, labtest.Unhurried), filepath.Join(b.TempDir(), "large")
	must(b, os.WriteFile(path, nil, 0o600))
	must(b, os.Truncate(path, size))
	desk := lab.Connect("desk")
	lab.Connect("medic-1", into(b.TempDir()))
	b.SetBytes(size)
	for b.Loop() {
		sent, err := desk.SendFile(b.Context(), client.FileDraft{Target: to("medic-1"), Path: path, Receipt: true})
		must(b, err)
		if confirmed, _ := sent.AwaitReceipts(b.Context()); len(confirmed) != 1 {
			b.Fatal("the file did not arrive")
		}
	}
	var usage syscall.Rusage
	must(b, syscall.Getrusage(syscall.RUSAGE_SELF, &usage))
	b.ReportMetric(float64(usage.Maxrss)/1024, "peak-MiB")
}
