//go:build linux && !race

package media

import (
	"fmt"
	"strings"
	"testing"

	"github.com/adhoc-mcx/muster/internal/captest"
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
