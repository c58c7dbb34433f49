//go:build linux && !race

package sipua

import (
	"io"
	"net"
	"testing"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/adhoc-mcx/muster/internal/testkit/captest"
	"github.com/adhoc-mcx/muster/mcdata"
)

func TestLimitOfConnections(t *testing.T) {
	captest.Run(t, func() {
		s := serve(t, mcdata.UDP, func(req *Request) { req.Respond(sip.StatusOK, Reply{}) })
		var last *Flow
		for port := range maxFlows { // UDP peers count too, and need no descriptor
			last = s.datagramLink(&net.UDPAddr{IP: net.IPv4(127, 0, 0, 2), Port: 1 + port}).flow.Load()
			last.Keep(time.Hour)
		}
		conn, err := net.Dial("tcp", s.Addr().String())
		check(t, err)
		defer conn.Close()
		check(t, conn.SetReadDeadline(time.Now().Add(patience)))
		_, err = conn.Read(make([]byte, 1))
		equal(t, "one more", err, io.EOF)
		last.Close()
		wantStatus(t, send(t, s.dial(t, nil), message(nil)), sip.StatusOK)
	})
}
