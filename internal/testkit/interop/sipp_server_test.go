package interop_test

import (
	"bufio"
	"errors"
	"fmt"
	"net"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/testkit/labtest"
	"github.com/adhoc-mcx/muster/keystore"
	"github.com/adhoc-mcx/muster/mcdata"
)

// sippGroup is the ID that the scenarios give each group.
const sippGroup mcdata.GroupID = "sip:adhoc-7f3a@example.org"

// msrpForSIPp answers each SEND with 200, as SIPp has no MSRP. It returns its port.
func msrpForSIPp(t *testing.T) int {
	t.Helper()
	listener, err := net.Listen("tcp", sippHost+":0")
	labtest.Must(t, err)
	var serving sync.WaitGroup
	serving.Go(func() {
		for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
			serving.Go(func() {
				defer conn.Close()
				fields := map[string]string{}
				for lines := bufio.NewScanner(conn); lines.Scan(); {
					name, value, _ := strings.Cut(lines.Text(), " ")
					fields[name] = value
					if id, send := strings.CutSuffix(fields["MSRP"], " SEND"); send && name == "-------"+id+"$" {
						fmt.Fprintf(conn, "MSRP %s 200 OK\r\nTo-Path: %s\r\nFrom-Path: %s\r\n%s\r\n", id, fields["From-Path:"], fields["To-Path:"], name)
					}
				}
			})
		}
	})
	t.Cleanup(func() {
		listener.Close()
		serving.Wait()
	})
	return listener.Addr().(*net.TCPAddr).Port
}

// sippAsServer returns it with our client, which has signed on as ann.
func sippAsServer(t *testing.T, transport, scenario string, refusal sippRefusal) (*sipp, *labtest.Device) {
	t.Helper()
	server := startSIPp(t, transport, sippValues{MSRPPort: msrpForSIPp(t), Refusal: refusal}, []string{scenario})
	server.awaitPort(transport)
	ann := labtest.Connect(t, client.Config{Keys: keystore.Memory(keystore.Secrets{Password: "correct-horse"}), Profile: client.Profile{
		User: labtest.User("ann"), ClientID: "urn:uuid:00000000-0000-4000-8000-00000000000a", PSI: "sip:mcdata@example.org",
		Server: server.addr, Transport: mcdata.Transport(transport), Clear: true,
	}})
	server.await("registered")
	server.await("authorised")
	t.Cleanup(func() {
		labtest.Must(t, ann.Close())
		server.await("unregistered")
	})
	return server, ann
}

// awaitPort returns once SIPp listens. Over UDP, an empty line draws no refusal then.
func (s *sipp) awaitPort(transport string) {
	s.t.Helper()
	for deadline := time.Now().Add(labtest.Patience); time.Now().Before(deadline); time.Sleep(10 * time.Millisecond) {
		conn, err := net.Dial(transport, s.addr)
		if err != nil {
			continue
		}
		if transport == "udp" {
			_, _ = conn.Write([]byte("\r\n\r\n"))
			_ = conn.SetReadDeadline(time.Now().Add(50 * time.Millisecond))
			_, err = conn.Read(make([]byte, 1))
		}
		if conn.Close(); !errors.Is(err, syscall.ECONNREFUSED) {
			return
		}
	}
	s.t.Fatal("SIPp does not listen")
}

func TestClientExchangesStandaloneMessagesWithSIPp(t *testing.T) {
	overEachSIPpTransport(t, func(t *testing.T, transport string) {
		server, ann := sippAsServer(t, transport, "server-relays.xml", sippRefusal{})
		sent, err := ann.Send(t.Context(), client.Draft{Target: labtest.To("bob", "carol"), Text: "Ready?"})
		labtest.Must(t, err)
		labtest.Equal(t, "group", sent.Message.Group, sippGroup)
		server.await("took a message")
		reply := ann.Hear("Go")
		labtest.Equal(t, "sender", reply.From, labtest.User("bob"))
		labtest.Equal(t, "its group", reply.Group, sippGroup)
		server.await("delivered a message")
		server.await("took a notification")
	})
}

func TestClientOpensAndReleasesASessionAtSIPp(t *testing.T) {
	overEachSIPpTransport(t, func(t *testing.T, transport string) {
		server, ann := sippAsServer(t, transport, "server-hosts.xml", sippRefusal{})
		labtest.Equal(t, "group", ann.Muster(client.OpenOptions{Target: client.Target{Where: "member:sip:north@example.org"}}), sippGroup)
		server.await("opened")
		labtest.Must(t, ann.Release(t.Context(), sippGroup))
		server.await("released")
	})
}

func TestClientIsInvitedAndReleasedBySIPp(t *testing.T) {
	overEachSIPpTransport(t, func(t *testing.T, transport string) {
		server, ann := sippAsServer(t, transport, "server-invites.xml", sippRefusal{})
		labtest.Equal(t, "initiator", ann.AwaitJoined(sippGroup).Initiator, labtest.User("bob"))
		server.await("joined")
		cueSIPp(t, ann, "bob")
		labtest.Equal(t, "reason", labtest.Await[client.Released](ann).Reason, "time limit expiry")
		server.await("released")
	})
}

func TestClientUnderstandsSIPpsRefusals(t *testing.T) {
	overEachSIPpTransport(t, func(t *testing.T, transport string) {
		for want, refusal := range map[mcdata.WarningCode]sippRefusal{
			mcdata.WarnInitiateNotAllowed:  {403, 238, "user not authorised to initiate the adhoc group data communication"},
			mcdata.WarnNoParticipants:      {403, 240, "Can't determine the adhoc group participants"},
			mcdata.WarnTooManyParticipants: {403, 189, "maximum number of allowed adhoc group participants exceeded"}, // MCPTT's number for it
		} {
			t.Run(fmt.Sprint(refusal.Code), func(t *testing.T) {
				server, ann := sippAsServer(t, transport, "server-refuses.xml", refusal)
				_, err := ann.Send(t.Context(), client.Draft{Target: labtest.To("bob"), Text: "Go"})
				labtest.Refused(t, err, want)
				_, _, err = ann.Open(t.Context(), client.OpenOptions{Target: labtest.To("bob")})
				labtest.Refused(t, err, want)
				server.await("refusal acknowledged")
			})
		}
	})
}
