package inbox

import (
	"errors"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/adhoc-mcx/muster/client/internal/device"
	"github.com/adhoc-mcx/muster/client/internal/fault"
	"github.com/adhoc-mcx/muster/client/internal/link"
	"github.com/adhoc-mcx/muster/internal/journal"
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/mcdata"
)

func TestTDU1JoinsReceiptsOnlyWhileItRuns(t *testing.T) {
	advance := func(d time.Duration) {
		<-time.After(d)
		synctest.Wait()
	}
	for readAfter, want := range map[time.Duration][]wire.Disposition{
		119 * time.Millisecond: {wire.DeliveredAndRead},
		120 * time.Millisecond: {wire.Delivered, wire.Read},
	} {
		synctest.Test(t, func(t *testing.T) {
			d, err := device.Open(device.Config{User: "sip:ann@example.org", OnEvent: func(journal.Event) {}})
			if err != nil {
				t.Fatal(err)
			}
			defer d.Journal.Close()
			receipts := NewReceipts(d, link.NewCurrent(d, "")) // nothing serves it, so the receipts stay in its queue
			in := New(d, Config{Receipts: receipts})

			head := wire.Signalling{Message: mcdata.NewMessageID(), Receipts: mcdata.WantBoth}
			payload, _ := wire.EncodePayloads([]mcdata.Payload{{Type: mcdata.PayloadText, Data: []byte("Go")}})
			if rejection := in.Take(wire.MessageNotice{Signalling: head.Encode(), Payload: payload}, Envelope{From: "sip:bob@example.org"}); rejection != nil {
				t.Fatal(rejection.Text)
			}
			advance(readAfter)
			if err := receipts.MarkRead(t.Context(), head.Message); !errors.Is(err, fault.ErrUnreachable) {
				t.Fatal(err)
			}
			advance(time.Second)
			var got []wire.Disposition
			for len(receipts.queue) > 0 {
				got = append(got, (<-receipts.queue).notification.Disposition)
			}
			if !slices.Equal(got, want) {
				t.Errorf("read after %s: got %v, want %v", readAfter, got, want)
			}
		})
	}
}
