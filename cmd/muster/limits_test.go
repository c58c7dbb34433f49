//go:build linux && !race

package main

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"net"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/lab"
	"github.com/adhoc-mcx/muster/internal/protocol/sipua"
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/internal/testkit/captest"
	"github.com/adhoc-mcx/muster/internal/testkit/labtest"
	"github.com/adhoc-mcx/muster/mcdata"
)

// capped is a server's process under a cap on memory. Each answer must come within [labtest.Patience].
type capped struct {
	t   *testing.T
	dir string
}

func startCapped(t *testing.T, settings ...string) *capped {
	w, dir := newHome(t), t.TempDir()
	labtest.Must(t, os.WriteFile(filepath.Join(dir, "roster.csv"), []byte(labtest.Roster), 0o600))
	draft, err := lab.Prepare(lab.Options{
		Roster: filepath.Join(dir, "roster.csv"), Domain: labtest.Domain, Transport: mcdata.TCP, Listen: "127.0.0.1:0", Settings: append(settings, labtest.Unhurried),
	})
	labtest.Must(t, err)
	s := &capped{t, filepath.Join(dir, "lab")}
	labtest.Must(t, draft.Write(s.dir))
	w.server = w.newActor("server", "muster", "serve", "--json", "--config", filepath.Join(s.dir, lab.ConfigFile))
	t.Cleanup(w.stop)
	t.Setenv("GOMAXPROCS", captest.Cores)
	w.server.restart()
	captest.Cap(t, w.server.current().cmd.Process.Pid)
	return s
}

func (s *capped) enrolment(name string) lab.Enrolment {
	e, err := lab.ReadEnrolment(filepath.Join(s.dir, lab.EnrolmentFile(labtest.User(name))))
	labtest.Must(s.t, err)
	return e
}

func (s *capped) connect(name string, changes ...func(*client.Config)) *labtest.Device {
	config := s.enrolment(name).InMemory()
	for _, change := range changes {
		change(&config)
	}
	return labtest.Connect(s.t, config)
}

func (s *capped) stillServes() {
	s.t.Helper()
	boat := s.connect("boat-2")
	s.connect("patrol-1").Deliver(client.Draft{Target: labtest.To("boat-2"), Text: "Still here"})
	boat.Hear("Still here")
}

// signOn returns a function that sends any body as a user, and gives the answer's status and cause.
func (s *capped) signOn(name string) func(wire.Encoded) string {
	e := s.enrolment(name)
	flow, err := sipua.Dial(s.t.Context(), sipua.DialConfig{Addr: e.Profile.Server, Transport: mcdata.TCP, Username: name, Password: e.Password, Handler: func(*sipua.Request) {}})
	labtest.Must(s.t, err)
	s.t.Cleanup(flow.Close)
	do := func(out sipua.Outgoing) string {
		ctx, cancel := context.WithTimeout(s.t.Context(), labtest.Patience)
		defer cancel()
		out.Target, out.From = string(e.Profile.PSI), string(e.Profile.User)
		res, err := flow.Do(ctx, out)
		labtest.Must(s.t, err)
		_, cause := res.Warning()
		return fmt.Sprint(res.Status, " ", cause)
	}
	labtest.Contains(s.t, do(sipua.Outgoing{Method: sip.REGISTER, To: string(e.Profile.User), Contact: "<" + flow.ContactURI(name) + ">"}), "200")
	labtest.Contains(s.t, do(sipua.Outgoing{
		Method: sip.PUBLISH, Headers: []sip.Header{sip.NewHeader("Event", "poc-settings")}, Body: wire.Body{Info: &wire.Info{ClientID: "urn:uuid:1"}}.Encode(),
	}), "200")
	return func(body wire.Encoded) string { return do(sipua.Outgoing{Method: sip.MESSAGE, Body: body}) }
}

func (s *capped) dial(addr string) net.Conn {
	conn, err := net.Dial("tcp", addr)
	labtest.Must(s.t, err)
	s.t.Cleanup(func() { conn.Close() })
	labtest.Must(s.t, conn.SetDeadline(time.Now().Add(labtest.Patience)))
	return conn
}

func head(length int, more string) string {
	return fmt.Sprintf("MESSAGE sip:mcdata@example.org SIP/2.0\r\nVia: SIP/2.0/TCP 127.0.0.1:9;branch=z9hG4bK%d\r\nFrom: <sip:desk@example.org>;tag=1\r\n"+
		"To: <sip:mcdata@example.org>\r\nCall-ID: 1\r\nCSeq: 1 MESSAGE\r\n%sContent-Length: %[1]d\r\n\r\n", length, more)
}

// answer writes a request, and returns the head of the response.
func answer(t *testing.T, conn net.Conn, request string) (response string) {
	t.Helper()
	_, err := io.WriteString(conn, request)
	labtest.Must(t, err)
	for lines := bufio.NewReader(conn); !strings.HasSuffix(response, "\r\n\r\n"); {
		line, err := lines.ReadString('\n')
		labtest.Must(t, err)
		response += line
	}
	return response
}

func TestLimitsOfASIPMessage(t *testing.T) {
	s := startCapped(t)
	addr := s.enrolment("desk").Profile.Server
	labtest.Contains(t, answer(t, s.dial(addr), head(0, "Subject: "+strings.Repeat("x", 64<<10)+"\r\n")), "the headers are longer than 32768 bytes")

	conn := s.dial(addr)
	refusal := answer(t, conn, head(captest.FloodSize, "")) // before any of the body
	labtest.Contains(t, refusal, "SIP/2.0 513")
	labtest.Contains(t, refusal, "the body is longer than 1048576 bytes")
	labtest.Must(t, captest.Flood(conn))
	labtest.Contains(t, answer(t, conn, head(0, "")), "SIP/2.0 401")
	s.stillServes()
}

func TestLimitsOfABody(t *testing.T) {
	s := startCapped(t)
	send := s.signOn("desk")
	const info = "application/vnd.3gpp.mcdata-info+xml"
	for want, body := range map[string]wire.Encoded{
		"400 .*deeper than the limit": {ContentType: info, Data: []byte(strings.Repeat("<a>", 300_000))},
		"400 .*more than 1,023 parts": {ContentType: "multipart/mixed;boundary=b", Data: []byte(strings.Repeat("--b\r\n\r\nx\r\n", 100_000))},
	} {
		if got := send(body); !regexp.MustCompile(want).MatchString(got) {
			t.Errorf("got %.200q, want %s", got, want)
		}
	}
	boat := s.connect("boat-1")
	for want, terms := range map[string]int{"longer than": 90_000, "terms allowed": 300} {
		_, err := boat.Send(t.Context(), client.Draft{Target: client.Target{Where: strings.Repeat("role=crew,", terms) + "role=crew"}})
		labtest.Contains(t, fmt.Sprint(err), want)
	}
	s.stillServes()
}

func TestLimitsOfAList(t *testing.T) {
	s := startCapped(t, "adhoc.max_participants=2")
	desk, medic := s.connect("desk"), s.connect("medic-1")
	list := func(count int) client.Target {
		target := labtest.To("medic-1")
		for i := range count {
			target.To = append(target.To, labtest.User(fmt.Sprint("u", i)))
		}
		return target
	}
	_, err := desk.Send(t.Context(), client.Draft{Target: list(100_000), Text: "Too many"})
	labtest.Contains(t, fmt.Sprint(err), "the body is longer than 1048576 bytes; try with fewer recipients")
	_, outcome := desk.Deliver(client.Draft{Target: list(20_000), Text: "Just fits"})
	labtest.Equal(t, "unknown", len(outcome.Unreached), 20_000)
	medic.Hear("Just fits")
	_, _, err = desk.Open(t.Context(), client.OpenOptions{Target: labtest.To("medic-1", "medic-2", "boat-1")})
	labtest.Refused(t, err, mcdata.WarnTooManyParticipants)
	s.stillServes()
}

// stall leaves requests unfinished on many connections, and waits until only so many are kept.
func (s *capped) stall(count, kept int, request string) {
	addr, ends := s.enrolment("desk").Profile.Server, make(chan error, count)
	for range count {
		conn := s.dial(addr)
		_, _ = io.WriteString(conn, request) // it may be closed meanwhile
		go func() {
			_, err := conn.Read(make([]byte, 1))
			ends <- err
		}()
	}
	for range count - kept {
		if err := <-ends; err == nil || os.IsTimeout(err) {
			s.t.Fatalf("more than %d are kept: %v", kept, err)
		}
	}
}

func TestLimitOfUnauthenticatedConnections(t *testing.T) {
	s := startCapped(t)
	desk := s.connect("desk")
	s.stall(4096+100, 4096, head(100, ""))
	desk.Deliver(client.Draft{Target: labtest.To("medic-1"), Text: "Undisturbed"})
	s.stillServes()
}

func TestLimitOfUnauthenticatedBodies(t *testing.T) {
	const size = 1 << 20
	s, almost := startCapped(t), head(size, "")+strings.Repeat("x", size-1)
	s.stall(captest.FloodSize/size, 32, almost)
	labtest.Contains(t, answer(t, s.dial(s.enrolment("desk").Profile.Server), almost+"x"), "SIP/2.0 401")
	s.stillServes()
}

func TestLimitOfAUsersDevices(t *testing.T) {
	s := startCapped(t, "sip.max_devices=1")
	s.connect("desk")
	second, err := client.New(s.enrolment("desk").InMemory())
	labtest.Must(t, err)
	defer second.Close()
	labtest.Refused(t, second.Connect(t.Context()), mcdata.WarnTooManyDevices)
	s.stillServes()
}

func TestLimitOfAUsersGroups(t *testing.T) {
	s := startCapped(t)
	desk := s.connect("desk")
	s.connect("medic-1")
	options := client.OpenOptions{Target: labtest.To("medic-1"), Options: client.Options{Clear: true}}
	var group client.Group
	var err error
	for range 1000 {
		group, _, err = desk.Open(t.Context(), options)
		labtest.Must(t, err)
	}
	_, _, err = desk.Open(t.Context(), options)
	labtest.Contains(t, fmt.Sprint(err), "you have 1000 live groups already; release some")
	labtest.Must(t, desk.Release(t.Context(), group.ID))
	desk.Muster(options)
	s.stillServes()
}

func TestLimitOfAUsersRate(t *testing.T) {
	s := startCapped(t, "sip.max_rate=2")
	send, shed := s.signOn("desk"), 0
	for range 2000 {
		if strings.HasPrefix(send(wire.Body{Extension: &wire.Extension{Who: true}}.Encode()), "503 you are past this server's limit") {
			shed++
		}
	}
	if shed < 1000 {
		t.Errorf("only %d requests were shed", shed)
	}
	s.stillServes()
}

// tunnel cuts a client off, and keeps it so while it is entered.
type tunnel struct {
	conns   sync.Map
	entered atomic.Bool
}

func (tn *tunnel) use(config *client.Config) {
	config.WrapConn = func(conn net.Conn) net.Conn {
		if tn.conns.Store(conn, nil); tn.entered.Load() {
			conn.Close()
		}
		return conn
	}
}

func (tn *tunnel) enter() {
	tn.entered.Store(true)
	for conn := range tn.conns.Range {
		conn.(net.Conn).Close()
	}
}

func TestLimitOfWhatAGroupHolds(t *testing.T) {
	s := startCapped(t, "adhoc.grace=10m")
	var tunnel tunnel
	desk, medic := s.connect("desk"), s.connect("medic-1", tunnel.use)
	group := desk.Muster(client.OpenOptions{Target: labtest.To("medic-1"), Options: client.Options{Clear: true}}, medic)
	tunnel.enter()
	desk.AwaitParticipant("medic-1", mcdata.Unreached)
	var sent []mcdata.MessageID
	text := strings.Repeat("x", 1<<20)
	for range 32 { // with their headers, that is one too many
		one, err := desk.Send(t.Context(), client.Draft{Target: client.Target{Group: group}, Text: text})
		labtest.Must(t, err)
		sent = append(sent, one.Message.ID)
	}
	labtest.Await(desk, func(e client.ReceiptReceived) bool {
		return e.Receipt.Message == sent[0] && e.Receipt.Reason == "too many messages are waiting for this user"
	})
	tunnel.entered.Store(false)
	for _, id := range sent[1:] {
		labtest.Equal(t, "what was held", medic.Hear(text).ID, id)
	}
}
