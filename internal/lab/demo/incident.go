package demo

import (
	"context"
	"time"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/mcdata"
)

// A scene is one thing that a unit does unasked.
type scene struct {
	after time.Duration // since the scene before it
	unit  string
	play  func(context.Context, *unit)
}

var incident = []scene{
	{20 * time.Second, "engine-2", report(mcdata.Normal, "Warehouse fire on the riverside quay, smoke from the roof. Request all units in the area")},
	{25 * time.Second, "drone-1", sendPicture},
	{20 * time.Second, "patrol-1", report(mcdata.Normal, "Quay road is closed both ways. About 40 people at the east gate")},
	{35 * time.Second, "engine-1", report(mcdata.Emergency, "Roof is coming down, two of the crew still inside")},
	{60 * time.Second, "engine-1", func(ctx context.Context, u *unit) { _ = u.CancelEmergency(ctx) }},
	{time.Second, "engine-1", report(mcdata.Normal, "Both are out and unhurt. Emergency over")},
}

func report(priority mcdata.Priority, text string) func(context.Context, *unit) {
	return func(ctx context.Context, u *unit) {
		_, _ = u.Send(ctx, client.Draft{
			Target: client.Target{To: []mcdata.UserID{dispatcher}}, Options: client.Options{Priority: priority, WithLocation: true},
			Text: text, Receipts: mcdata.WantBoth, Alert: priority == mcdata.Emergency,
		})
	}
}

func (d *Demo) playIncident() {
	for _, s := range incident {
		if !d.pause(s.after) {
			return
		}
		s.play(d.ctx, d.unit(s.unit))
	}
}

func (d *Demo) unit(name string) *unit {
	return d.units[mcdata.UserID("sip:"+name+"@"+dispatcher.Domain())]
}
