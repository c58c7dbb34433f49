//go:build linux && !race

package media

import (
	"fmt"
	"net"
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/adhoc-mcx/muster/internal/testkit/captest"
	"github.com/adhoc-mcx/muster/mcdata"
)

func TestLimitsOfWhatArrives(t *testing.T) {
	captest.Run(t, func() {
		_, p := rawSession(t, start(t, listening), alicePath, SessionOptions{})
		for want, rest := range map[string]string{
			"413 message too large":    content("m001", "1-*/*", "", "FLOOD"),
			"400 header line too long": content("m002", "1-2/2", "X: FLOOD\r\n", "Go"),
		} {
			head, tail, _ := strings.Cut(p.frame("tid1", "SEND", rest, "$"), "FLOOD")
			p.write(head)
			check(t, captest.Flood(p.socket))
			p.write(tail)
			p.expect(want)
		}
		// The last byte of a message claims room for all of it.
		for n := range captest.FloodSize / defaultMaxMessageSize {
			p.write(p.frame("tid1", "SEND", content(fmt.Sprint("long", n), fmt.Sprint(defaultMaxMessageSize, "-*/*"), "", "x"), "+"))
			if n < 2 {
				p.expect("tid1 200")
			} else {
				p.expect("413 too many bytes in unfinished messages")
			}
		}
		p.ping()
	})
}

func TestLimitOfConnectionsWithoutASession(t *testing.T) {
	captest.Run(t, func() {
		server := startWithTimeout(t, listening, time.Hour)
		var silent []net.Conn
		for range maxUnbound {
			socket, err := net.Dial("tcp", server.listeners[mcdata.TCP].Addr().String())
			check(t, err)
			defer socket.Close()
			silent = append(silent, socket)
		}
		ended := make(chan struct{}, len(silent))
		for _, socket := range silent {
			go func() {
				_, _ = socket.Read(make([]byte, 1))
				ended <- struct{}{}
			}()
		}
		a, b := pair(t, start(t, Config{}), server, mcdata.TCP, SessionOptions{})
		exchange(t, a, b, "Still here")
		if <-ended; len(ended) > 0 {
			t.Errorf("%d more were closed than there was need for", len(ended))
		}
	})
}

func TestLimitOfWhatIsQueuedToSend(t *testing.T) {
	captest.Run(t, func() {
		s, _ := rawSession(t, start(t, listening), alicePath, SessionOptions{}) // its peer reads nothing
		for range captest.FloodSize >> 20 {
			s.Send(Message{ContentType: "text/plain", Body: make([]byte, 1<<20)}, nil)
			runtime.GC() // only what the session keeps is to count, and this loop can outrun the collector
		}
		wantError(t, s.Err(), ErrQueueFull)
	})
}
