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
	idle := make([]net.Conn, maxStrangers+1)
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

func TestConnectionPastTheLimitIsClosed(t *testing.T) {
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
}
