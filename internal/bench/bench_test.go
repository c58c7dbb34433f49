package main

import (
	"errors"
	"io"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/adhoc-mcx/muster/internal/testkit/kamailio"
	"github.com/adhoc-mcx/muster/internal/testkit/keyringtest"
)

func TestMain(m *testing.M) {
	servePeer()
	os.Exit(m.Run())
}

// Each job fails unless all that it sends arrives. This says nothing of speed.
func TestEachJobRuns(t *testing.T) {
	tiny := sizes{few: 2, many: 5, samples: 2, setups: 1, file: 1 << 20, channelFile: 256 << 10, groups: 1, connected: 10}
	b := &bench{sizes: tiny, rounds: 1}
	err := b.run(t.Context(), jobs, io.Discard)
	if errors.Is(err, kamailio.ErrMissing) || errors.Is(err, keyringtest.ErrMissing) {
		t.Skip(err)
	}
	if err != nil {
		t.Fatal(err)
	}
	if len(b.rows) != 26 || len(b.figures) != 8 {
		t.Errorf("%d rows and %d figures", len(b.rows), len(b.figures))
	}
	for _, row := range b.rows {
		if slices.Min(slices.Concat(row.ours.rounds, row.theirs.rounds)) <= 0 {
			t.Errorf("nothing was measured: %+v", row)
		}
	}
}

func TestTable(t *testing.T) {
	var r report
	ms := func(rounds ...float64) series { return series{" ms", rounds} }
	r.compareSpeed("faster", ms(1, 2, 10), "them", ms(4, 4, 10), goal{1.5, 3})
	r.compare("close", ms(1234.4), "them", ms(1234.4), goal{3, 1.5})
	r.compare("far", ms(0.0312), "them", ms(0.01), goal{3, 1.5})
	var table strings.Builder
	r.print(&table)
	want := `| faster | 2.00 ms (1.00–10.0) | them | 4.00 ms (4.00–10.0) | 2.00× (1.00–4.00) | ≥ 1.5, 3 | must met |
| close | 1234 ms | them | 1234 ms | 1.00× | ≤ 3, 1.5 | aim met |
| far | 0.031 ms | them | 0.010 ms | 3.12× | ≤ 3, 1.5 | **missed** |
`
	if !strings.HasSuffix(table.String(), want) {
		t.Errorf("table =\n%s", &table)
	}
}
