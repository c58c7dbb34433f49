//go:build unix

package client_test

import (
	"fmt"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/internal/roster"
	"github.com/adhoc-mcx/muster/internal/support/textfile"
	"github.com/adhoc-mcx/muster/internal/testkit/labtest"
)

// BenchmarkGrowth does each job at a usual size, and at ten times that.
func BenchmarkGrowth(b *testing.B) {
	for _, job := range []struct {
		name    string
		usual   int
		prepare func(b *testing.B, size int) (do func())
	}{
		{"bytes", 100_000, func(b *testing.B, n int) func() { return crew(b, 1).sender(b, everyone, strings.Repeat("x", n)) }},
		{"recipients", 20, func(b *testing.B, n int) func() { return crew(b, n).sender(b, everyone, "Go") }},
		{"list", 500, sendToAList},
		{"terms", 25, func(b *testing.B, n int) func() {
			return crew(b, 1).sender(b, client.Target{Where: strings.Repeat("role=crew,", n-1) + "role=crew"}, "Go")
		}},
		{"connections", 100, func(b *testing.B, n int) func() { return crew(b, n).sender(b, to("unit-0"), "Go") }},
		{"groups", 99, openBesideOthers},
		{"outbox", 190, sendPastAnOutbox},
		{"journal", 1000, sendAfterOthers},
		{"elements", 10_000, func(b *testing.B, n int) func() {
			return decoder(b, "application/vnd.3gpp.mcdata-info+xml", "<mcdatainfo>"+strings.Repeat("<a>b</a>", n)+"</mcdatainfo>")
		}},
		{"parts", 100, func(b *testing.B, n int) func() {
			return decoder(b, "multipart/mixed;boundary=b", strings.Repeat("--b\r\nContent-Type: text/plain\r\n\r\nx\r\n", n)+"--b--")
		}},
		{"rows", 1000, readARoster},
	} {
		for _, size := range []int{job.usual, 10 * job.usual} {
			b.Run(fmt.Sprint(job.name, "=", size), func(b *testing.B) {
				do := job.prepare(b, size)
				b.ReportAllocs()
				before := processorTime(b)
				for b.Loop() {
					do()
				}
				b.ReportMetric((processorTime(b)-before).Seconds()*1000/float64(b.N), "cpu-ms/op")
			})
		}
	}
}

// processorTime depends less on the machine's other work than the clock does.
func processorTime(b *testing.B) time.Duration {
	var usage syscall.Rusage
	must(b, syscall.Getrusage(syscall.RUSAGE_SELF, &usage))
	return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
}

var everyone = client.Target{Where: "role=crew"}

// dispatcher has a crew online. None of them keeps its events.
type dispatcher struct{ *client.Client }

func crewRoster(size int) string {
	var text strings.Builder
	text.WriteString("id,role\ndesk,dispatcher\naway,medic\n")
	for i := range size {
		fmt.Fprintf(&text, "unit-%d,crew\n", i)
	}
	return text.String()
}

func crew(b *testing.B, size int) dispatcher {
	lab := labtest.New(b, crewRoster(size), labtest.Unhurried, "sip.max_rate=100000")
	lab.Serve()
	connect := func(name string) *client.Client {
		c, err := client.New(lab.Config(name))
		must(b, err)
		b.Cleanup(func() { c.Close() })
		must(b, c.Connect(b.Context()))
		return c
	}
	for i := range size {
		connect(fmt.Sprint("unit-", i))
	}
	return dispatcher{connect("desk")}
}

func (d dispatcher) deliver(b *testing.B, draft client.Draft) client.Outcome {
	sent, err := d.Send(b.Context(), draft)
	must(b, err)
	outcome, err := sent.Outcome(b.Context())
	must(b, err)
	return outcome
}

func (d dispatcher) sender(b *testing.B, target client.Target, text string) func() {
	return func() {
		if outcome := d.deliver(b, client.Draft{Target: target, Text: text}); len(outcome.Reached) == 0 {
			b.Fatalf("%+v", outcome)
		}
	}
}

func sendToAList(b *testing.B, size int) func() {
	list := to("unit-0")
	for i := range size - 1 {
		list.To = append(list.To, user(fmt.Sprint("unknown-", i)))
	}
	return crew(b, 1).sender(b, list, "Go")
}

func openBesideOthers(b *testing.B, live int) func() {
	desk := crew(b, 1)
	open := func() client.Group {
		g, _, err := desk.Open(b.Context(), client.OpenOptions{Target: to("unit-0")})
		must(b, err)
		return g
	}
	for range live {
		open()
	}
	return func() { must(b, desk.Release(b.Context(), open().ID)) }
}

func sendPastAnOutbox(b *testing.B, waiting int) func() {
	desk := crew(b, 1)
	for range waiting {
		desk.deliver(b, queued(to("away"), "For later"))
	}
	return func() { desk.deliver(b, queued(to("unit-0"), "For now")) }
}

func sendAfterOthers(b *testing.B, earlier int) func() {
	send := crew(b, 1).sender(b, everyone, "Go")
	for range earlier {
		send()
	}
	return send
}

func decoder(b *testing.B, contentType, text string) func() {
	body := wire.Encoded{ContentType: contentType, Data: []byte(text)}
	return func() {
		_, err := body.Decode()
		must(b, err)
	}
}

func readARoster(b *testing.B, rows int) func() {
	data := []byte(crewRoster(rows))
	return func() {
		text, err := textfile.Decode(data)
		must(b, err)
		_, err = roster.Parse("roster", text, labtest.Domain)
		must(b, err)
	}
}
