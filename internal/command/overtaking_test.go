package command

import (
	"bufio"
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/testkit/labtest"
	"github.com/adhoc-mcx/muster/mcdata"
)

// deafConn takes nothing in from the first request for a user list until it is woken.
type deafConn struct {
	net.Conn
	woken <-chan struct{}
}

func (c deafConn) Read(p []byte) (int, error) {
	n, err := c.Conn.Read(p)
	if bytes.Contains(p[:n], []byte("get-userlist")) {
		<-c.woken
	}
	return n, err
}

// startWithSilentPartner returns a lab in which `who` is stuck until wake is called.
func startWithSilentPartner(t *testing.T) (l *labtest.Lab, wake func()) {
	l, woken := labtest.Start(t, labtest.Unhurried), make(chan struct{})
	partner := labtest.New(t, labtest.PartnerRoster, "domain="+labtest.PartnerDomain)
	partner.Setup.WrapConn = func(conn net.Conn) net.Conn { return deafConn{conn, woken} }
	partner.Serve()
	labtest.Link(l, partner)
	wake = sync.OnceFunc(func() { close(woken) })
	t.Cleanup(wake)
	return l, wake
}

// printed has the fields of events that these tests look at.
type printed struct {
	Event, Tag, Text string
	OK               bool
	Group            mcdata.GroupID
	Message          mcdata.MessageID
}

// pipedScript is a script that prints only as fast as the test reads.
type pipedScript struct {
	t     *testing.T
	lines *bufio.Scanner
	stop  func()
}

func startScript(t *testing.T, script *Script) pipedScript {
	ctx, cancel := context.WithTimeout(t.Context(), labtest.Patience)
	reader, writer := io.Pipe()
	script.Printer = &Printer{Out: writer, JSON: true}
	go func() { writer.CloseWithError(script.Run(ctx)) }()
	stop := func() {
		cancel()
		_, err := io.Copy(io.Discard, reader)
		labtest.Must(t, err)
	}
	t.Cleanup(stop)
	return pipedScript{t, bufio.NewScanner(reader), stop}
}

func (s pipedScript) next(event string) printed {
	s.t.Helper()
	for s.lines.Scan() {
		var line printed
		labtest.Must(s.t, json.Unmarshal(s.lines.Bytes(), &line))
		if line.Event == event {
			return line
		}
	}
	s.t.Fatalf("the script ended without another %s: %v", event, s.lines.Err())
	return printed{}
}

func TestEmergencyLineOvertakesABacklog(t *testing.T) {
	const waitsForReceipt = "send --to medic-2 --receipt read --wait 1h Routine\n"
	for name, backlog := range map[string]string{
		"waiting for receipts":  strings.Repeat(waitsForReceipt, 1100),
		"of the stated size":    strings.Repeat(waitsForReceipt, 9999),
		"with verbs of any use": "who\noutbox --retry\nhistory\nadd boat-1\nrelease\n",
	} {
		t.Run(name, func(t *testing.T) {
			l, _ := startWithSilentPartner(t)
			medic := l.Connect("medic-1")
			l.Connect("medic-2")
			input := backlog + "send --to medic-1 --emergency --tag help Help\n"
			desk := startScript(t, &Script{Config: l.Config("desk"), Input: strings.NewReader(input)})
			result := desk.next("result")
			if result.Tag != "help" || !result.OK {
				t.Fatalf("the first result is %+v", result)
			}
			medic.Hear("Help")
		})
	}
}

func TestOvertakenLinesKeepTheirGroup(t *testing.T) {
	l, wake := startWithSilentPartner(t)
	medic, boat := l.Connect("medic-1"), l.Connect("boat-1")
	input := `open --to medic-1 --tag medics
		who
		send --tag routine Lunch
		open --to boat-1 --tag boats
		send --emergency --tag help Help
		send --tag later Hurry`
	desk := startScript(t, &Script{Config: l.Config("desk"), Input: strings.NewReader(input)})
	groups := map[string]mcdata.GroupID{}
	readUntil := func(tag string) {
		for groups[tag] == "" {
			result := desk.next("result")
			groups[result.Tag] = result.Group
		}
	}
	readUntil("help")
	labtest.Equal(t, "the group of the routine line, which is yet to run", groups["routine"], "")
	wake()
	readUntil("later")
	labtest.Equal(t, "the routine line's group", medic.Hear("Lunch").Group, groups["medics"])
	labtest.Equal(t, "the emergency's group", boat.Hear("Help").Group, groups["boats"])
	labtest.Equal(t, "the later line's group", boat.Hear("Hurry").Group, groups["boats"])
}

// slowConn holds back each request that invites medic-1, and hands over a function that sends it.
type slowConn struct {
	net.Conn
	held chan<- func()
}

func (c slowConn) Write(p []byte) (int, error) {
	start := bytes.Index(p, []byte("INVITE sip:")) // one write may hold earlier requests too
	if start < 0 || !bytes.Contains(p[start:], []byte("medic-1")) {
		return c.Conn.Write(p)
	}
	request := slices.Clone(p[start:])
	c.held <- func() { _, _ = c.Conn.Write(request) }
	_, err := c.Conn.Write(p[:start])
	return len(p), err
}

func TestEmergencyGroupStaysCurrentWhenASlowerOneOpens(t *testing.T) {
	l, held := labtest.Start(t), make(chan func(), 1)
	l.Connect("medic-1")
	boat, config := l.Connect("boat-1"), l.Config("desk")
	config.WrapConn = func(conn net.Conn) net.Conn { return slowConn{conn, held} }
	input := `open --to boat-1 --tag earlier
		open --to medic-1 --tag medics
		send --tag routine For the medics
		open --to boat-1 --emergency --tag boats
		send --tag later Hurry`
	desk := startScript(t, &Script{Config: config, Input: strings.NewReader(input)})
	results := map[string]printed{}
	for len(results) < 5 {
		result := desk.next("result")
		results[result.Tag] = result
		if result.Tag == "boats" {
			send := <-held
			send()
		}
	}
	labtest.Equal(t, "the slow group has opened", results["medics"].OK, true)
	labtest.Equal(t, "the routine line was sent", results["routine"].OK, false)
	labtest.Equal(t, "the later line's group", boat.Hear("Hurry").Group, results["boats"].Group)
}

// muteConn loses the request that ends an emergency.
type muteConn struct{ net.Conn }

func (c muteConn) Write(p []byte) (int, error) {
	if bytes.Contains(p, []byte("end-emergency")) {
		return len(p), nil
	}
	return c.Conn.Write(p)
}

func TestEmergencyInterruptsACancellationThatIsStuck(t *testing.T) {
	l := labtest.Start(t)
	medic, config := l.Connect("medic-1"), l.Config("desk")
	config.WrapConn = func(conn net.Conn) net.Conn { return muteConn{conn} }
	var out bytes.Buffer
	input := strings.NewReader("emergency cancel\nsend --to medic-1 --emergency Help\n")
	labtest.Must(t, (&Script{Config: config, Input: input, Printer: &Printer{Out: &out, JSON: true}}).Run(t.Context()))
	medic.Hear("Help")
	labtest.Contains(t, out.String(), "a later line calls for help")
}

func TestEmergencyIsPrintedFirstAndARestartedScriptMissesNothing(t *testing.T) {
	l := labtest.Start(t)
	desk, config := l.Connect("desk"), l.Config("medic-1")
	config.Journal = filepath.Join(t.TempDir(), "journal.db")
	listener := startScript(t, &Script{Config: config})
	listener.next("connection")
	var routine []string
	for i := range 100 {
		routine = append(routine, fmt.Sprint(i))
		desk.Deliver(client.Draft{Target: labtest.To("medic-1"), Text: routine[i]})
	}
	for _, text := range []string{"Help", "Hurry"} {
		desk.Deliver(client.Draft{Target: labtest.To("medic-1"), Options: client.Options{Priority: mcdata.Emergency}, Text: text})
	}

	// The first message was being printed already.
	labtest.Equal(t, "the first message", listener.next("message").Text, "0")
	labtest.Equal(t, "the second message", listener.next("message").Text, "Help")
	last := listener.next("message")
	labtest.Equal(t, "the third message", last.Text, "Hurry")
	listener.stop() // the others are printed, but never handled

	restarted := startScript(t, &Script{Config: config, Since: Since{after: last.Message}})
	var texts []string
	for range routine[1:] {
		texts = append(texts, restarted.next("message").Text)
	}
	desk.Deliver(client.Draft{Target: labtest.To("medic-1"), Text: "Live"})
	texts = append(texts, restarted.next("message").Text)
	labtest.Equal(t, "after the restart", texts, slices.Concat(routine[1:], []string{"Live"}))
}
