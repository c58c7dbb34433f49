package impair_test

import (
	"errors"
	"io"
	"net"
	"testing"
	"testing/synctest"
	"time"

	"go.uber.org/goleak"

	"github.com/adhoc-mcx/muster/internal/field/impair"
	"github.com/adhoc-mcx/muster/internal/testkit/labtest"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// echo returns a connection over a link to a peer that sends everything back.
func echo(t *testing.T, link *impair.Link) net.Conn {
	near, far := net.Pipe()
	go func() { _, _ = io.Copy(far, far) }()
	conn := link.Wrap(near)
	t.Cleanup(func() { _ = conn.Close() })
	return conn
}

func write(t *testing.T, conn net.Conn, pieces ...string) {
	for _, piece := range pieces {
		_, err := io.WriteString(conn, piece)
		labtest.Must(t, err)
	}
}

func expect(t *testing.T, conn net.Conn, want string) {
	got := make([]byte, len(want))
	_, err := io.ReadFull(conn, got)
	labtest.Must(t, err)
	labtest.Equal(t, "the bytes", string(got), want)
}

func TestTimesOnAFakeClock(t *testing.T) {
	for condition, want := range map[impair.Condition]time.Duration{
		{}:                   0,
		{Delay: time.Second}: 2 * time.Second, // once each way, however many writes
		{Rate: 8}:            4 * time.Second, // three bytes up, and the last of them down again
		{Down: true}:         time.Minute,
	} {
		synctest.Test(t, func(t *testing.T) {
			var link impair.Link
			conn, started := echo(t, &link), time.Now()
			link.Set(condition)
			time.AfterFunc(time.Minute, func() { link.Set(impair.Condition{}) })
			write(t, conn, "a", "b", "c")
			expect(t, conn, "abc")
			labtest.Equal(t, condition.String(), time.Since(started), want)
		})
	}
}

func TestThePeersCloseIsNotSeenInATunnel(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var link impair.Link
		near, far := net.Pipe()
		conn, started := link.Wrap(keepsDeadlines{near}), time.Now()
		defer conn.Close()
		link.Set(impair.Condition{Down: true})
		time.AfterFunc(time.Minute, func() { link.Set(impair.Condition{}) })
		write(t, far, "bye")
		labtest.Must(t, far.Close())
		rest, err := io.ReadAll(conn)
		labtest.Must(t, err)
		labtest.Equal(t, "the last bytes", string(rest), "bye")
		labtest.Equal(t, "the time", time.Since(started), time.Minute)
	})
}

// keepsDeadlines makes a pipe take a deadline after its peer has closed, as a socket does.
type keepsDeadlines struct{ net.Conn }

func (keepsDeadlines) SetReadDeadline(time.Time) error { return nil }

func TestClosingTheSocketBeneathEndsARead(t *testing.T) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	labtest.Must(t, err)
	defer listener.Close()
	for _, peerClosesFirst := range []bool{false, true} {
		socket, err := net.Dial("tcp", listener.Addr().String())
		labtest.Must(t, err)
		peer, err := listener.Accept()
		labtest.Must(t, err)
		defer peer.Close()
		var link impair.Link
		link.Set(impair.Condition{Down: true})
		conn := link.Wrap(socket)
		if peerClosesFirst {
			labtest.Must(t, peer.Close())
		}
		time.AfterFunc(20*time.Millisecond, func() { _ = socket.Close() })
		_, err = conn.Read(make([]byte, 1))
		labtest.Equal(t, "it is closed", errors.Is(err, net.ErrClosed), true)
	}
}

func TestDatagramsAreDroppedInATunnel(t *testing.T) {
	peer, err := net.ListenUDP("udp", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
	labtest.Must(t, err)
	defer peer.Close()
	socket, err := net.Dial("udp", peer.LocalAddr().String())
	labtest.Must(t, err)
	var link impair.Link
	conn := link.Wrap(socket)
	defer conn.Close()
	link.Set(impair.Condition{Down: true})
	write(t, conn, "lost")
	link.Set(impair.Condition{})
	write(t, conn, "kept")
	expect(t, peer, "kept")
}

func TestRates(t *testing.T) {
	for text, want := range map[string]float64{"64kbit": 64e3, "1.5Mbit/s": 1.5e6, "9600bps": 9600, "64": 0, "0kbit": 0, "64kB": 0} {
		rate, err := impair.ParseRate(text)
		labtest.Equal(t, text, rate, want)
		labtest.Equal(t, text+" is refused", err != nil, want == 0)
	}
}
