package registration

import (
	"cmp"
	"context"
	"errors"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/adhoc-mcx/muster/client/internal/fault"
	"github.com/adhoc-mcx/muster/client/internal/link"
	"github.com/adhoc-mcx/muster/internal/protocol/sipua"
)

// Together these find a dead link within 14 s.
const (
	keepAliveInterval = 5 * time.Second
	probeTimeout      = 4500 * time.Millisecond
)

var errSilent = errors.New("the server has gone silent")

// keepAlive returns once ctx ends or the link is dead. It asks with OPTIONS, as a server may
// ignore CRLF pings, and it gives a silent server a second chance.
func (m *Manager) keepAlive(ctx context.Context, b *binding) error {
	options := func(ctx context.Context) error {
		_, err := b.link.Do(ctx, sipua.Outgoing{Method: sip.OPTIONS, Target: string(m.config.Link.PSI)})
		return err
	}
	// Another vendor's server may ignore OPTIONS, so it is tried with a REGISTER. Ours is not:
	// a SIP core in front of it would answer a REGISTER even if the server were down.
	secondChance := options
	if !b.link.Extended() {
		secondChance = func(ctx context.Context) error {
			_, err := m.register(ctx, b, b.asked)
			return err
		}
	}
	ticker := time.NewTicker(keepAliveInterval)
	defer ticker.Stop()
	for {
		select {
		case <-ctx.Done():
			return context.Cause(ctx)
		case <-ticker.C:
		}
		err := m.probe(ctx, b.link, options)
		if errors.Is(err, errSilent) {
			if m.config.Backlogged() || m.device.Closing() {
				continue // the answer may be waiting, unread
			}
			err = m.probe(ctx, b.link, secondChance)
		}
		if err != nil {
			return err
		}
	}
}

// probe returns nil if the server is alive. From another vendor's server any answer shows that.
// Ours must answer with a success, as a refusal may come from a SIP core in its place.
func (m *Manager) probe(ctx context.Context, l *link.Link, send func(context.Context) error) error {
	ctx, cancel := context.WithTimeout(ctx, probeTimeout)
	defer cancel()
	err := send(ctx)
	switch {
	case err == nil:
		return nil
	case fault.AsRefusal(err) == nil:
		return errSilent
	case l.Extended() && !m.device.Closing():
		return cmp.Or(l.ServerLost(err), err)
	default:
		return nil
	}
}
