// Package dnstest runs a DNS server on loopback, for tests.
package dnstest

import (
	"context"
	"net"
	"net/netip"
	"strings"
	"sync"
	"testing"

	"golang.org/x/net/dns/dnsmessage"
)

// Zone is all that the server knows. Its names have no final dot.
type Zone struct {
	SRV    map[string][]net.SRV
	Hosts  map[string][]string // IP addresses
	Broken string              // a name that gets SERVFAIL
}

// Serve returns a resolver that asks this zone's server, and no other, until the test ends.
func (z Zone) Serve(t testing.TB) *net.Resolver {
	t.Helper()
	socket, err := net.ListenPacket("udp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	var serving sync.WaitGroup
	serving.Go(func() {
		buffer := make([]byte, 1500)
		for n, peer, err := socket.ReadFrom(buffer); err == nil; n, peer, err = socket.ReadFrom(buffer) {
			var m dnsmessage.Message
			if m.Unpack(buffer[:n]) != nil || len(m.Questions) != 1 {
				continue
			}
			z.answer(&m)
			if reply, err := m.Pack(); err != nil {
				t.Error(err)
			} else {
				_, _ = socket.WriteTo(reply, peer) // the resolver asks again
			}
		}
	})
	t.Cleanup(func() {
		socket.Close()
		serving.Wait()
	})
	return &net.Resolver{PreferGo: true, Dial: func(ctx context.Context, _, _ string) (net.Conn, error) {
		return new(net.Dialer).DialContext(ctx, "udp", socket.LocalAddr().String())
	}}
}

func (z Zone) answer(m *dnsmessage.Message) {
	question := m.Questions[0]
	name := strings.TrimSuffix(question.Name.String(), ".")
	m.Response, m.Authoritative, m.Additionals = true, true, nil
	add := func(kind dnsmessage.Type, body dnsmessage.ResourceBody) {
		if kind == question.Type {
			m.Answers = append(m.Answers, dnsmessage.Resource{Header: dnsmessage.ResourceHeader{Name: question.Name, Class: question.Class}, Body: body})
		}
	}
	for _, r := range z.SRV[name] {
		target := dnsmessage.MustNewName(strings.TrimSuffix(r.Target, ".") + ".")
		add(dnsmessage.TypeSRV, &dnsmessage.SRVResource{Priority: r.Priority, Weight: r.Weight, Port: r.Port, Target: target})
	}
	for _, address := range z.Hosts[name] {
		if ip := netip.MustParseAddr(address); ip.Is4() {
			add(dnsmessage.TypeA, &dnsmessage.AResource{A: ip.As4()})
		} else {
			add(dnsmessage.TypeAAAA, &dnsmessage.AAAAResource{AAAA: ip.As16()})
		}
	}
	if name == z.Broken {
		m.RCode = dnsmessage.RCodeServerFailure
	} else if z.SRV[name] == nil && z.Hosts[name] == nil {
		m.RCode = dnsmessage.RCodeNameError
	}
}
