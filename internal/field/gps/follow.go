package gps

import (
	"context"
	"fmt"
	"time"

	"github.com/adhoc-mcx/muster/internal/geo"
	"github.com/adhoc-mcx/muster/mcdata"
)

const (
	// FirstFixTimeout is time enough for a receiver that has a fix, and sends it once a second.
	FirstFixTimeout = 3 * time.Second

	// A position is reported once it has moved minMove metres, which is more than a
	// receiver at rest wanders, but at most every minReportGap. At rest it is reported
	// every maxReportGap, so that the server never takes it for stale.
	minMove      = 10
	minReportGap = time.Second
	maxReportGap = 30 * time.Second
	checkEvery   = 250 * time.Millisecond
	// briefLoss is how long a fix may be lost without a warning, as under a bridge.
	briefLoss = 2 * time.Second
)

// Reporter passes a receiver's position on as it moves. One goroutine at a time may use it.
type Reporter struct {
	Receiver *Receiver
	// Report tells the server. After an error it is called again.
	Report func(context.Context, mcdata.Location) error
	// Warn is told when the fix is lost or back, when reports begin to fail, and of each caveat.
	Warn func(text string)

	reported     mcdata.Location
	triedAt      time.Time
	fixedAt      time.Time // when there last was a fix
	reportFailed bool
	noFix        string // the warning that was given for it; empty while there is a fix
	caveats      int    // how many have been passed on
}

// Run calls [Reporter.Update] until ctx ends.
func (p *Reporter) Run(ctx context.Context) {
	for ctx.Err() == nil {
		p.Update(ctx)
		sleep(ctx, checkEvery)
	}
}

// Update reports the position if that is due, and warns of what has changed.
func (p *Reporter) Update(ctx context.Context) {
	position, err := p.Receiver.Fix()
	if err != nil {
		if p.noFix != err.Error() && time.Since(p.fixedAt) > briefLoss {
			p.noFix = err.Error()
			p.Warn(p.noFix)
		}
		return
	}
	p.fixedAt = time.Now()
	if p.noFix != "" {
		p.noFix = ""
		p.Warn(fmt.Sprintf("there is now a position from %s", p.Receiver.source))
	}
	for _, caveat := range p.Receiver.Caveats()[p.caveats:] {
		p.caveats++
		p.Warn(caveat)
	}
	if !p.isDue(position) {
		return
	}
	p.reported, p.triedAt = position, time.Now()
	err = p.Report(ctx, position)
	if err != nil && !p.reportFailed && ctx.Err() == nil {
		p.Warn(fmt.Sprintf("the server has not taken your position, which is sent again until it does: %v", err))
	}
	p.reportFailed = err != nil
}

func (p *Reporter) isDue(position mcdata.Location) bool {
	gap := time.Since(p.triedAt)
	hasMoved := geo.Distance(p.reported, position) >= minMove
	return gap >= maxReportGap || gap >= minReportGap && (hasMoved || p.reportFailed)
}
