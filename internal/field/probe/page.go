package probe

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/field/report"
	"github.com/adhoc-mcx/muster/internal/support/release"
	"github.com/adhoc-mcx/muster/mcdata"
)

// PageBuilder gathers a run's rounds for its report page. The zero value is ready.
type PageBuilder struct {
	delivery, acceptance, setup []report.Sample
	route                       []mcdata.Location
	losses                      []loss
	slowestDelivery             Round
	slowestSetup                Round
	started, ended              time.Time
}

// loss is a series of rounds that one after another missed the same recipients.
type loss struct {
	first      Round
	recipients string
	lastSeq    int
	lastSent   time.Time
}

// Add takes the rounds in order.
func (b *PageBuilder) Add(r Round) {
	if b.started.IsZero() {
		b.started = r.started
	}
	if r.ended.After(b.ended) {
		b.ended = r.ended
	}
	sample := func(d Delay) report.Sample {
		return report.Sample{Time: r.started, Latency: time.Duration(d), Lost: d == 0, Position: r.Location}
	}
	b.acceptance = append(b.acceptance, sample(r.Accepted))
	var missed []string
	for _, c := range r.Recipients {
		b.delivery, b.setup = append(b.delivery, sample(c.Delivered)), append(b.setup, sample(c.Setup))
		if c.Lost != "" {
			missed = append(missed, nameOf(c.User))
		}
	}
	if r.Location != nil {
		b.route = append(b.route, *r.Location)
	}
	if len(missed) > 0 {
		b.addLoss(r, strings.Join(missed, ", "))
	}
	_, setup, delivery := r.worst()
	_, _, longestDelivery := b.slowestDelivery.worst()
	if delivery > longestDelivery {
		b.slowestDelivery = r
	}
	_, longestSetup, _ := b.slowestSetup.worst()
	if setup > longestSetup {
		b.slowestSetup = r
	}
}

func (b *PageBuilder) addLoss(r Round, recipients string) {
	last := len(b.losses) - 1
	if last < 0 || b.losses[last].lastSeq != r.Seq-1 || b.losses[last].recipients != recipients {
		b.losses = append(b.losses, loss{first: r, recipients: recipients})
		last++
	}
	b.losses[last].lastSeq, b.losses[last].lastSent = r.Seq, r.Sent
}

func nameOf(user mcdata.UserID) string { return cmp.Or(user.Name(), "unknown recipients") }

// Page describes the run. Its error, if it has one, fails the page too.
func (b *PageBuilder) Page(c *client.Client, plan Plan, limits Limits, s Summary, runErr error) report.Page {
	sender := c.Profile().User
	page := report.Page{
		Title: "Probe report", Subject: fmt.Sprintf("From %s to %s", sender.Name(), plan.describeTarget()),
		Started: cmp.Or(b.started, time.Now()), Took: b.ended.Sub(b.started), Version: release.Version(),
		Facts: []report.Fact{
			{Name: "Sender", Value: string(sender)},
			{Name: "Server", Value: fmt.Sprintf("%s (%s)", c.Server(), c.Profile().Transport)},
			{Name: "Probes", Value: plan.describe(s.Sent)},
		},
		Series: []report.Series{
			{Name: "Delivery", Samples: b.delivery, Method: "From sending a probe to the arrival of each recipient's receipt, so there and back."},
			{Name: "Acceptance", Samples: b.acceptance, OffMap: true, Method: "From sending a probe to the server's answer."},
		},
		Breakdown: recipientTable(s),
	}
	if plan.Session {
		page.Series = append(page.Series, report.Series{Name: "Set-up", Samples: b.setup, OffMap: true, Method: "From opening a session to the news that each recipient has joined."})
	}
	if len(b.route) > 0 {
		page.Tracks = []report.Track{{Name: sender.Name(), Points: b.route}}
	}
	if runErr != nil {
		page.Errors = strings.Split(runErr.Error(), "\n")
	}
	b.addVerdicts(&page, limits.checks(s), sender.Name())
	return page
}

// addVerdicts gives a ladder to each limit that was not kept, and to each loss, even one within the limit.
func (b *PageBuilder) addVerdicts(page *report.Page, checks []check, sender string) {
	table := report.Table{RefHeader: "Option"}
	for _, c := range checks {
		row := report.Row{Ref: c.flag, Title: c.title, Limit: c.limit, Measured: c.measured, Status: report.Passed}
		if c.breach != "" {
			row.Status = report.Failed
		}
		table.Rows = append(table.Rows, row)
	}
	for i, c := range checks {
		slowest := b.slowestDelivery
		if c.flag == "--max-setup" {
			slowest = b.slowestSetup
		}
		if c.flag == "--max-loss" || c.breach == "" || slowest.Seq == 0 {
			continue
		}
		facts := append([]report.Fact{{Name: "Measured", Value: c.measured + ", and the limit is " + c.limit}, {Name: "Slowest", Value: fmt.Sprintf("Probe %d", slowest.Seq)}}, slowest.facts()...)
		page.Failures = append(page.Failures, report.Failure{Title: c.title, Facts: facts, Ladder: slowest.ladder(sender)})
		table.Rows[i].Failure = len(page.Failures)
	}
	if len(b.losses) > 0 {
		table.Rows[0].Failure = len(page.Failures) + 1
	}
	for _, l := range b.losses {
		page.Failures = append(page.Failures, l.failure(sender))
	}
	page.Verdicts = []report.Table{table}
}

func (l loss) failure(sender string) report.Failure {
	f := report.Failure{Title: fmt.Sprintf("Probe %d: no receipt from %s", l.lastSeq, l.recipients), Facts: l.first.facts(), Ladder: l.first.ladder(sender)}
	if l.lastSeq > l.first.Seq {
		f.Title = fmt.Sprintf("Probes %d to %d: no receipt from %s", l.first.Seq, l.lastSeq, l.recipients)
		f.Facts = slices.Insert(f.Facts, 1, report.Fact{Name: "Until", Value: l.lastSent.Format(sentLayout)})
	}
	return f
}

const sentLayout = "15:04:05.000 UTC"

func (r Round) facts() []report.Fact {
	facts := []report.Fact{{Name: "Sent", Value: r.Sent.Format(sentLayout)}}
	if r.Location != nil {
		facts = append(facts, report.Fact{Name: "Position", Value: r.Location.String()})
	}
	i := slices.IndexFunc(r.Recipients, func(c Copy) bool { return c.Lost != "" })
	if i >= 0 {
		facts = append(facts, report.Fact{Name: "Reason", Value: r.Recipients[i].Lost})
	}
	return facts
}

// ladder draws a round as its sender saw it.
func (r Round) ladder(sender string) report.Ladder {
	const senderLane, serverLane = 0, 1
	l := report.Ladder{Lanes: []string{sender, "server"}, Caption: fmt.Sprintf("Probe %d as its sender saw it. The sender cannot see the way from the server to the recipients.", r.Seq)}
	send := func(at time.Time, answered bool, text string) {
		kind := report.Undelivered
		if answered {
			kind = report.Request
		}
		l.Rungs = append(l.Rungs, report.Rung{Time: at, Kind: kind, From: senderLane, To: serverLane, Text: text})
	}
	receive := func(since time.Time, after Delay, kind report.RungKind, text string) {
		if after > 0 {
			l.Rungs = append(l.Rungs, report.Rung{Time: since.Add(time.Duration(after)), Kind: kind, From: serverLane, To: senderLane, Text: text})
		}
	}
	if r.inSession {
		send(r.started, !r.handedOver.IsZero() || r.refusal != "", "open a session")
	}
	if !r.handedOver.IsZero() {
		send(r.handedOver, r.Accepted > 0 || r.refusal != "", fmt.Sprintf("probe %d", r.Seq))
	}
	receive(r.handedOver, r.Accepted, report.Response, "accepted")
	if r.refusal != "" {
		receive(r.started, between(r.started, r.ended), report.Refusal, r.refusal)
	}
	for _, c := range r.Recipients {
		receive(r.started, c.Setup, report.Request, nameOf(c.User)+" has joined")
		receive(r.handedOver, c.Delivered, report.Request, "receipt from "+nameOf(c.User))
		if c.Lost != "" {
			l.Rungs = append(l.Rungs, report.Rung{Time: r.ended.Add(time.Microsecond), Kind: report.FailureNote, From: senderLane, Text: nameOf(c.User) + ": " + c.Lost})
		}
	}
	return l
}

func recipientTable(s Summary) report.Breakdown {
	table := report.Breakdown{Title: "Delivery to each recipient", Header: []string{"Recipient", "Copies", "Lost", "Median", "95%", "99%", "Longest"}}
	for _, r := range s.Recipients {
		cells := []string{cmp.Or(string(r.User), nameOf(r.User)), fmt.Sprint(r.Copies), fmt.Sprintf("%d (%.1f%%)", r.Lost, r.Loss)}
		for _, d := range []Delay{r.Delivery.P50, r.Delivery.P95, r.Delivery.P99, r.Delivery.Max} {
			cells = append(cells, report.Duration(time.Duration(d)))
		}
		table.Rows = append(table.Rows, cells)
	}
	return table
}

func (p Plan) describeTarget() string {
	var names []string
	for _, user := range p.Target.To {
		names = append(names, user.Name())
	}
	return cmp.Or(strings.Join(names, ", "), p.Target.Where, p.Target.Group.Name())
}

func (p Plan) describe(sent int) string {
	text := fmt.Sprintf("%d sent, one every %s, with %s priority", sent, report.Limit(p.Interval), p.Options.Priority)
	if p.Size > 0 {
		text += fmt.Sprintf(", padded to %d bytes", p.Size)
	}
	if p.Session {
		text += ", each in a session of its own"
	}
	return text + fmt.Sprintf(". A copy is lost after %s without a receipt.", report.Limit(p.Timeout))
}
