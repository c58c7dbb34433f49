package server_test

import (
	"fmt"
	"io"
	"net"
	"net/netip"
	"regexp"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/testkit/labtest"
	"github.com/adhoc-mcx/muster/mcdata"
)

// The two sides of the NAT. No other test listens on the inner one, so a port found free there stays so.
const outer, inner = "127.0.0.2", "127.0.0.3"

// forward is one port of a NAT.
type forward struct {
	port   uint16 // the outer one
	target string
	used   atomic.Bool
	copies sync.WaitGroup
}

func portOf(addr net.Addr) uint16 { return netip.MustParseAddrPort(addr.String()).Port() }

func forwardTCP(t *testing.T, target net.Addr) *forward {
	t.Helper()
	listener, err := net.Listen("tcp", outer+":0")
	must(t, err)
	f := &forward{port: portOf(listener.Addr()), target: target.String()}
	pipe := func(to, from net.Conn) {
		_, _ = io.Copy(to, from)
		to.Close()
	}
	f.copies.Go(func() {
		for near, err := listener.Accept(); err == nil; near, err = listener.Accept() {
			f.used.Store(true)
			if far, err := net.Dial("tcp", f.target); err != nil {
				near.Close()
			} else {
				f.copies.Go(func() { pipe(near, far) })
				f.copies.Go(func() { pipe(far, near) })
			}
		}
	})
	t.Cleanup(func() {
		listener.Close()
		f.copies.Wait()
	})
	return f
}

// forwardUDP carries the datagrams of one client.
func forwardUDP(t *testing.T, target net.Addr) *forward {
	t.Helper()
	near, err := net.ListenPacket("udp", outer+":0")
	must(t, err)
	far, err := net.Dial("udp", target.String())
	must(t, err)
	f := &forward{port: portOf(near.LocalAddr()), target: target.String()}
	var client atomic.Pointer[net.Addr]
	f.copies.Go(func() {
		buffer := make([]byte, 1<<16)
		for n, from, err := near.ReadFrom(buffer); err == nil; n, from, err = near.ReadFrom(buffer) {
			client.Store(new(from))
			_, _ = far.Write(buffer[:n])
		}
	})
	f.copies.Go(func() {
		buffer := make([]byte, 1<<16)
		for n, err := far.Read(buffer); err == nil; n, err = far.Read(buffer) {
			_, _ = near.WriteTo(buffer[:n], *client.Load())
		}
	})
	t.Cleanup(func() {
		near.Close()
		far.Close()
		f.copies.Wait()
	})
	return f
}

func forwardFreePorts(t *testing.T) (sip, tls, tcp, channels *forward) {
	t.Helper()
	var streams [3]*forward
	for i := range streams {
		free, err := net.Listen("tcp", inner+":0")
		must(t, err)
		defer free.Close()
		streams[i] = forwardTCP(t, free.Addr())
	}
	free, err := net.ListenPacket("udp", inner+":0")
	must(t, err)
	defer free.Close()
	return streams[0], streams[1], streams[2], forwardUDP(t, free.LocalAddr())
}

func TestServerBehindANATTellsOnlyItsOuterAddress(t *testing.T) {
	sip, tls, tcp, channels := forwardFreePorts(t)
	advertised, ports := fmt.Sprint(outer, ":", sip.port), map[mcdata.MediaTransport]*forward{"tls": tls, "tcp": tcp, "datachannel": channels}
	settings := []string{"sip.listen=" + sip.target, "sip.advertise=" + advertised}
	for name, f := range ports {
		settings = append(settings, fmt.Sprintf("media.%s_listen=%s", name, f.target), fmt.Sprintf("media.%s_port=%d", name, f.port))
	}
	lab, wiretap := startTapped(t, labtest.Roster, settings...)
	over := func(media mcdata.MediaTransport) func(*client.Config) {
		return func(c *client.Config) { c.Profile.Server, c.Profile.Media = advertised, media }
	}
	desk, medic, boat := lab.Connect("desk", over("tls")), lab.Connect("medic-1", over("tcp")), lab.Connect("boat-1", over("datachannel"))
	desk.Say(desk.Muster(client.OpenOptions{Target: to("medic-1", "boat-1")}, medic, boat), "From outside")
	medic.Hear("From outside")
	boat.Hear("From outside")

	said := wiretap.text()
	contains(t, said, "Via: SIP/2.0/TLS "+advertised+";")
	contains(t, said, fmt.Sprint(" ", outer, " ", channels.port, " typ host"))
	equal(t, "what tells the inner address", regexp.MustCompile(".*"+regexp.QuoteMeta(inner)+".*").FindString(said), "")
	equal(t, "TLS and TCP went through the NAT", tls.used.Load() && tcp.used.Load(), true)
}
