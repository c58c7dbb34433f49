package client

import (
	"errors"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/keystore"
	"github.com/adhoc-mcx/muster/mcdata"
)

// offlineClient keeps its receipts in their queue, where a test sees when they come.
func offlineClient(t *testing.T, onEvent func(Event)) *Client {
	t.Helper()
	c, err := New(Config{Keys: keystore.Memory(keystore.Secrets{}), OnEvent: onEvent, Profile: Profile{
		User: "sip:ann@example.org", ClientID: "urn:uuid:1", Server: "127.0.0.1:1", Transport: mcdata.TCP, PSI: "sip:mcdata@example.org",
	}})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { c.Close() })
	return c
}

func advance(d time.Duration) {
	<-time.After(d)
	synctest.Wait()
}

func TestTDU1JoinsReceiptsOnlyWhileItRuns(t *testing.T) {
	for readAfter, want := range map[time.Duration][]wire.Disposition{
		119 * time.Millisecond: {wire.DeliveredAndRead},
		120 * time.Millisecond: {wire.Delivered, wire.Read},
	} {
		synctest.Test(t, func(t *testing.T) {
			c := offlineClient(t, nil)
			head := wire.Signalling{Message: mcdata.NewMessageID(), Receipts: mcdata.WantBoth}
			payload, _ := wire.EncodePayloads([]mcdata.Payload{{Type: mcdata.PayloadText, Data: []byte("Go")}})
			if refused := c.takeMessage(wire.Body{Signalling: [][]byte{head.Encode()}, Payload: payload}, envelope{from: "sip:bob@example.org"}); refused != nil {
				t.Fatal(refused.text)
			}
			advance(readAfter)
			if err := c.MarkRead(t.Context(), head.Message); !errors.Is(err, ErrUnreachable) {
				t.Fatal(err)
			}
			advance(time.Second)
			var got []wire.Disposition
			for len(c.receipts) > 0 {
				got = append(got, (<-c.receipts).notification.Disposition)
			}
			if !slices.Equal(got, want) {
				t.Errorf("read after %s: got %v, want %v", readAfter, got, want)
			}
		})
	}
}

func TestSenderIsWarnedWhenNoReportComes(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var warnings []string
		c := offlineClient(t, func(event Event) {
			if warning, ok := event.(Warning); ok {
				warnings = append(warnings, warning.Text)
			}
		})
		accept := func() *Sent {
			out := &outgoing{link: &link{welcome: &wire.Welcome{ReportAfter: 1500}}, message: mcdata.Message{ID: mcdata.NewMessageID()}}
			sent := c.track(out, nil)
			c.accepted(out, sent)
			return sent
		}
		reported, forgotten := accept(), accept()
		c.takeReport(&wire.Outcome{Message: &reported.Message.ID})
		if _, err := forgotten.Outcome(t.Context()); !errors.Is(err, ErrUnreachable) {
			t.Errorf("the outcome's error is %v", err)
		}
		advance(time.Minute)
		c.Close()
		if len(warnings) != 1 || !strings.Contains(warnings[0], forgotten.Message.ID.String()) {
			t.Errorf("got %q, want one warning of %s", warnings, forgotten.Message.ID)
		}
	})
}
