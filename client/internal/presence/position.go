package presence

import (
	"cmp"
	"context"
	"sync"

	"github.com/adhoc-mcx/muster/client/internal/device"
	"github.com/adhoc-mcx/muster/client/internal/link"
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/mcdata"
)

const positionRecord = "position"

// Position is where the user is.
type Position struct {
	device      *device.Device
	links       *link.Current
	inEmergency func() bool

	mu        sync.Mutex
	given     *mcdata.Location // to this client
	confirmed bool             // the server has that one
	atServer  *mcdata.Location // as of the last sign-on; kept for an emergency while offline
}

// NewPosition knows only the position in the journal, if there is one.
func NewPosition(d *device.Device, links *link.Current, inEmergency func() bool) *Position {
	return &Position{device: d, links: links, inEmergency: inEmergency}
}

// Get returns the position that this profile reported last, else the server's, else nil.
func (p *Position) Get() *mcdata.Location {
	if stored, ok := device.Load[mcdata.Location](p.device, positionRecord); ok {
		return &stored
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	return cmp.Or(p.given, p.atServer)
}

// Learn takes the position that the server has for the user, which may be nil.
func (p *Position) Learn(position *wire.Position) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.atServer = nil
	if position != nil {
		p.atServer = &mcdata.Location{Lat: position.Lat, Lon: position.Lon}
	}
}

// Set keeps a new position, and reports it. If the client is offline, it is reported after the next sign-on.
func (p *Position) Set(ctx context.Context, position mcdata.Location) error {
	device.Store(p.device, positionRecord, position)
	p.mu.Lock()
	p.given, p.confirmed = &position, false
	p.mu.Unlock()
	l, err := p.links.Get()
	if err != nil {
		return err
	}
	return p.report(ctx, l, position)
}

func (p *Position) report(ctx context.Context, l *link.Link, position mcdata.Location) error {
	_, err := l.Send(ctx, wire.ReportLocation{Report: wire.LocationReport{Location: position, Emergency: p.inEmergency()}})
	p.mu.Lock()
	defer p.mu.Unlock()
	p.confirmed = p.confirmed || err == nil && *p.given == position
	return err
}

// IsOwed reports whether the server of a new link lacks the user's position. One that it has
// is not repeated, as the server would take that old position for a fresh one.
func (p *Position) IsOwed(l *link.Link) bool {
	serverHasReport := false
	if l.Extended() {
		self := l.Welcome().Self
		serverHasReport = self != nil && self.Position != nil && self.Position.Reported != nil
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.given != nil && (!p.confirmed || !serverHasReport)
}

// Repeat reports the last position again. Call it only if [Position.IsOwed].
func (p *Position) Repeat(l *link.Link) {
	p.mu.Lock()
	position := *p.given
	p.mu.Unlock()
	_ = p.report(l.Context(), l, position) // the next report makes up for a failure
}
