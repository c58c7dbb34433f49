package controlling

import (
	"fmt"
	"log/slog"
	"testing"
	"testing/synctest"
	"time"

	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/internal/server/ledger"
	"github.com/adhoc-mcx/muster/internal/server/statelock"
	"github.com/adhoc-mcx/muster/mcdata"
)

func TestTDC1AggregatesReceiptsOnlyIfConfigured(t *testing.T) {
	for tdc1, want := range map[time.Duration][]string{0: {"[1 1]", "[1 1]"}, 5 * time.Second: {"[]", "[2]"}} {
		synctest.Test(t, func(t *testing.T) {
			setup := Setup{Lock: statelock.New(slog.New(slog.DiscardHandler))}
			defer setup.Lock.Stop()
			setup.Config.Receipts.Aggregate.Duration = tdc1
			batches, record := newReceiptRouter(&setup, nil).batches, ledger.Record{Message: mcdata.NewMessageID()}
			var sizes []int
			batches.send = func(_ ledger.Record, _ mcdata.UserID, notifications [][]byte) {
				sizes = append(sizes, len(notifications))
			}
			setup.Lock.Do(func() {
				for _, user := range []mcdata.UserID{"sip:bob@example.org", "sip:eve@example.org"} {
					batches.add(record, wire.Notification{Disposition: wire.Delivered, Message: record.Message, Sender: user})
				}
			})
			for i, wait := range []time.Duration{5*time.Second - 1, 1} {
				<-time.After(wait)
				synctest.Wait()
				setup.Lock.Do(func() {
					if got := fmt.Sprint(sizes); got != want[i] {
						t.Errorf("TDC1 %s, look %d: receipts in each request are %s, want %s", tdc1, i+1, got, want[i])
					}
				})
			}
		})
	}
}
