package sipua

import (
	"io"
	"net"
	"testing"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/adhoc-mcx/muster/mcdata"
)

func TestIdleConnectionsMakeWayAndLockNobodyOut(t *testing.T) {
	s := serve(t, mcdata.TCP, func(req *Request) {
		req.Flow.Keep(time.Hour)
		req.Respond(sip.StatusOK, Reply{})
	})
	user := s.dial(t, nil)
	wantStatus(t, send(t, user, message(nil)), sip.StatusOK)
	idle := make([]net.Conn, maxUnauthenticatedFlows+1)
	for i := range idle {
		var err error
		idle[i], err = net.Dial("tcp", s.Addr().String())
		check(t, err)
		defer idle[i].Close()
	}
	check(t, idle[0].SetReadDeadline(time.Now().Add(patience)))
	_, err := idle[0].Read(make([]byte, 1))
	equal(t, "the oldest stranger's connection", err, io.EOF)
	wantStatus(t, send(t, user, message(nil)), sip.StatusOK)
	wantStatus(t, send(t, s.dial(t, nil), message(nil)), sip.StatusOK)
}
