package demo

import (
	"context"
	"encoding/gob"
	"fmt"
	"net"
	"strconv"
	"time"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/lab"
)

const guestTimeout = 5 * time.Second

// guestEnrolment is what a second terminal needs to join the demo.
type guestEnrolment struct {
	Enrolment lab.Enrolment
	Folder    tempFolder
}

// serveGuestEnrolment hands the guest's enrolment to any process of this machine. A file
// would be left behind by a demo that is killed.
func (d *Demo) serveGuestEnrolment() (err error) {
	d.guestListener, err = net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return err
	}
	d.running.Go(func() {
		for {
			conn, err := d.guestListener.Accept()
			if err != nil {
				return
			}
			_ = gob.NewEncoder(conn).Encode(guestEnrolment{d.city.enrolment(guest), d.folder}) // the guest reports a failure
			_ = conn.Close()
		}
	})
	return nil
}

// GuestPort is what a second terminal gives to [Join].
func (d *Demo) GuestPort() int { return d.guestListener.Addr().(*net.TCPAddr).Port }

// Join returns the configuration of a field unit in a demo that runs on this machine.
func Join(ctx context.Context, port int) (client.Config, error) {
	var p guestEnrolment
	conn, err := (&net.Dialer{Timeout: guestTimeout}).DialContext(ctx, "tcp", net.JoinHostPort("127.0.0.1", strconv.Itoa(port)))
	if err == nil {
		defer conn.Close()
		_ = conn.SetDeadline(time.Now().Add(guestTimeout)) // Decode fails on a broken connection too
		err = gob.NewDecoder(conn).Decode(&p)
	}
	if err != nil {
		return client.Config{}, fmt.Errorf("%w: no demo takes guests at %d; use the number that `muster demo` shows", client.ErrUnreachable, port)
	}
	return p.Folder.clientConfig(p.Enrolment), nil
}
