package command

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/pflag"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/field/gps"
	"github.com/adhoc-mcx/muster/internal/field/probe"
	"github.com/adhoc-mcx/muster/internal/field/report"
	"github.com/adhoc-mcx/muster/internal/support/tomlfile"
	"github.com/adhoc-mcx/muster/mcdata"
)

var probeVerbs = []Verb{{
	Name: "probe", Summary: "Send test messages at an interval, and measure loss and delay",
	Example:    "probe --to medic-4 --duration 10m --max-loss 1% --max-p95 1s --geojson coverage.geojson",
	tooVerbose: true, define: defineProbe,
}}

const (
	defaultProbes    = 10
	minProbeInterval = time.Millisecond
)

type probeFlags struct {
	target               Target
	options              Options
	plan                 probe.Plan
	limits               probe.Limits
	yes                  bool
	csv, geojson, report string
	receiver             gps.Source
}

func defineProbe(flags *pflag.FlagSet) action {
	p := probeFlags{plan: probe.Plan{Interval: time.Second, Timeout: 5 * time.Second}}
	p.target.define(flags, "a live group's `ID`")
	p.options.define(flags)
	flags.Lookup("emergency").Usage = "as emergencies, marked as tests; needs --yes"
	flags.BoolVar(&p.yes, "yes", false, "those who get an emergency or imminent-peril probe know of the test")
	flags.Func("count", "send `N` probes; 10 without --duration", func(text string) (err error) {
		p.plan.Count, err = strconv.Atoi(text)
		if err != nil || p.plan.Count < 1 {
			return fmt.Errorf("%q is not a whole number from 1 up", text)
		}
		return nil
	})
	positive(flags, &p.plan.Duration, "duration", "send for this `DURATION`")
	positive(flags, &p.plan.Interval, "interval", "the `DURATION` between probes; 1s by default")
	positive(flags, &p.plan.Timeout, "timeout", "a probe is lost after this `DURATION`; 5s by default")
	flags.IntVar(&p.plan.Size, "size", 0, "pad each text to `N` bytes")
	flags.BoolVar(&p.plan.Session, "session", false, "open and release a session for each probe, and time its set-up too")
	flags.Func("max-loss", "fail above this `PERCENT` of loss; 0 by default", func(text string) (err error) {
		p.limits.Loss, err = strconv.ParseFloat(strings.TrimSuffix(text, "%"), 64)
		if err == nil && p.limits.Loss >= 0 && p.limits.Loss <= 100 {
			return nil
		}
		return fmt.Errorf("%q is not a percentage from 0 to 100, such as 0.5%%", text)
	})
	positive(flags, &p.limits.P50, "max-p50", "fail if the median delivery takes longer than this `DURATION`")
	positive(flags, &p.limits.P95, "max-p95", "the same `DURATION` for the 95th percentile")
	positive(flags, &p.limits.P99, "max-p99", "the same `DURATION` for the 99th percentile")
	positive(flags, &p.limits.Setup, "max-setup", "the same `DURATION` for the 95th percentile of set-up, with --session")
	singleString(flags, &p.csv, "csv", "write a row for each probe and recipient to a `FILE`")
	singleString(flags, &p.geojson, "geojson", "write a point for each probe to a `FILE`")
	singleString(flags, &p.report, "report", "write the verdicts, charts and map to one HTML `FILE`")
	ReceiverFlags(flags, &p.receiver)
	return p.run
}

func positive(flags *pflag.FlagSet, value *time.Duration, name, usage string) {
	flags.Func(name, usage, func(text string) error {
		var d tomlfile.Duration
		err := d.UnmarshalText([]byte(text))
		*value = d.Duration
		if err == nil && d.Duration <= 0 {
			return errors.New("it must be above zero")
		}
		return err
	})
}

func (p *probeFlags) resolve(j *job) (err error) {
	plan := &p.plan
	plan.Options, err = p.options.resolve(j)
	if err != nil {
		return err
	}
	plan.Target, err = p.target.resolveOrCurrent(j, mcdata.MessageID{})
	if err != nil {
		return err
	}
	if plan.Count == 0 && plan.Duration == 0 {
		plan.Count = defaultProbes
	}
	switch {
	case plan.Options.Priority != mcdata.Normal && !p.yes:
		return Invalid("an %s probe alarms its recipients as a real one does, though its text says TEST; tell them, and add --yes", plan.Options.Priority)
	case j.Client.InEmergency() && !p.yes:
		return Invalid("you are in an emergency, so each probe would be one; add --yes, or end it with `emergency cancel`")
	case plan.Interval < minProbeInterval:
		return Invalid("--interval must be %s or more", minProbeInterval)
	case plan.Size < 0 || plan.Size > client.MaxPayload:
		return Invalid("--size must be from 0 to %d", client.MaxPayload)
	case plan.Session && plan.Target.Group != "":
		return Invalid("--session opens groups of its own: give it --to or --where")
	case p.limits.Setup > 0 && !plan.Session:
		return Invalid("--max-setup needs --session")
	case p.csv != "" && p.csv == p.geojson:
		return Invalid("--csv and --geojson name the same file")
	case p.report != "" && (p.report == p.csv || p.report == p.geojson):
		return Invalid("--report names the same file as --csv or --geojson")
	}
	return nil
}

func (p *probeFlags) run(j *job) error {
	if err := p.resolve(j); err != nil {
		return err
	}
	var summary probe.Summary
	var err error
	if p.report == "" || j.checking {
		summary, err = p.measure(j, func(probe.Round) {})
	} else {
		summary, err = p.measureForReport(j)
	}
	if err != nil {
		return err
	}
	breaches := p.limits.Breaches(summary)
	if len(breaches) > 0 {
		return unreached("%s", strings.Join(breaches, "; "))
	}
	return nil
}

// measureForReport writes the page whatever happens, so that no earlier verdict outlives a failure.
func (p *probeFlags) measureForReport(j *job) (probe.Summary, error) {
	file, err := report.Create(p.report)
	if err != nil {
		return probe.Summary{}, Invalid("--report: %v", err)
	}
	var builder probe.PageBuilder
	summary, err := p.measure(j, builder.Add)
	page := builder.Page(j.Client, p.plan, p.limits, summary, err)
	return summary, errors.Join(err, file.Finish(page))
}

// measure sends the probes, and writes the CSV and the GeoJSON.
func (p *probeFlags) measure(j *job, take func(probe.Round)) (probe.Summary, error) {
	if err := j.connect(); err != nil {
		return probe.Summary{}, err
	}
	position, stopFollowing, err := j.positionSource(p.receiver)
	if err != nil {
		return probe.Summary{}, err
	}
	defer stopFollowing()
	p.plan.Position = position
	if (p.geojson != "" || p.report != "") && position() == nil {
		j.Emit(Warning("there is no position yet, so probes are left off the map until there is; it comes from `locate`, --gpsd or --nmea"))
	}
	files, err := probe.CreateFiles(p.csv, p.geojson)
	if err != nil {
		return probe.Summary{}, Invalid("%v; name a file in a folder that exists", err)
	}
	running := probe.New(j.Client, p.plan)
	stopFeeding := j.feed(running)
	defer stopFeeding()
	j.releaseQueue(true)
	summary, err := running.Run(j.ctx, func(round probe.Round) {
		files.Add(round)
		take(round)
		j.Emit(Named("probe", round))
	})
	if summary.Sent > 0 {
		j.Emit(Named("summary", summary))
	}
	return summary, errors.Join(err, files.Close())
}

// feed passes the client's events to a probe until stop is called.
func (r *Runner) feed(p *probe.Probe) (stop func()) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.probes = append(r.probes, p)
	return func() {
		r.mu.Lock()
		defer r.mu.Unlock()
		r.probes = slices.DeleteFunc(r.probes, func(other *probe.Probe) bool { return other == p })
	}
}
