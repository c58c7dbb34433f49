package lab_test

import (
	"net"
	"testing"

	"github.com/adhoc-mcx/muster/internal/lab"
	"github.com/adhoc-mcx/muster/internal/testkit/labtest"
)

func TestPickedPortIsKeptForTheServer(t *testing.T) {
	draft, err := lab.Prepare(options(t, labtest.Roster))
	labtest.Must(t, err)
	for range 30_000 { // several times the ports that Linux picks from
		other, err := net.Listen("tcp", "127.0.0.1:0")
		labtest.Must(t, err)
		labtest.Must(t, other.Close())
		if other.Addr().String() == draft.Addr {
			t.Fatalf("another program got %s", draft.Addr)
		}
	}
	server, err := net.Listen("tcp", draft.Addr)
	labtest.Must(t, err)
	labtest.Must(t, server.Close())
}
