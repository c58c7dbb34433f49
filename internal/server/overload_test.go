package server_test

import (
	"context"
	"errors"
	"net"
	"sync/atomic"
	"testing"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/testkit/labtest"
	"github.com/adhoc-mcx/muster/mcdata"
)

// shedsRoutineTrafficOnly sends until the server turns a message away, and then an emergency.
func shedsRoutineTrafficOnly(t *testing.T, lab *labtest.Lab, to, words string) {
	t.Helper()
	desk, boat := lab.Connect("desk"), lab.Connect("boat-1")
	var err error
	for i := 0; err == nil && i < 200; i++ {
		_, err = desk.Send(t.Context(), client.Draft{Target: labtest.To(to), Text: "Routine"})
	}
	if refusal, ok := errors.AsType[*client.Refusal](err); !ok || refusal.RetryAfter == 0 || !errors.Is(err, client.ErrUnreachable) {
		t.Fatalf("got %#v", err)
	}
	labtest.Contains(t, err.Error(), words)
	desk.Deliver(client.Draft{Target: labtest.To("boat-1"), Options: client.Options{Priority: mcdata.Emergency}, Text: "Help"})
	boat.Hear("Help")
}

func TestUserPastTheRateSendsOnlyEmergencies(t *testing.T) {
	t.Parallel()
	shedsRoutineTrafficOnly(t, labtest.Start(t, labtest.Unhurried, "sip.max_rate=1"), "medic-1", "limit of requests")
}

func TestOverloadedServerTakesOnlyEmergencies(t *testing.T) {
	t.Parallel()
	lab := labtest.Start(t, labtest.Unhurried, "sip.max_backlog=10")
	var stalled atomic.Bool
	lab.Connect("medic-1", func(config *client.Config) {
		config.WrapConn = func(conn net.Conn) net.Conn { return stallingConn{conn, &stalled, t.Context()} }
	})
	stalled.Store(true)
	shedsRoutineTrafficOnly(t, lab, "medic-1", "overloaded")
}

// stallingConn reads nothing more until its test ends.
type stallingConn struct {
	net.Conn
	stalled *atomic.Bool
	test    context.Context
}

func (c stallingConn) Read(p []byte) (int, error) {
	if c.stalled.Load() {
		<-c.test.Done()
	}
	return c.Conn.Read(p)
}
