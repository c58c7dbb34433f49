package registration

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"iter"
	"slices"
	"strings"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/adhoc-mcx/muster/client/internal/fault"
	"github.com/adhoc-mcx/muster/client/internal/link"
	"github.com/adhoc-mcx/muster/internal/protocol/locate"
)

// failbackInterval is how often a client on a fallback tries the servers that it prefers.
// Servers share nothing, so clients on different ones cannot reach each other.
const failbackInterval = 30 * time.Second

var errFailingBack = errors.New("a server that the profile prefers is back")

// serverTarget is one address to try. A server of the profile has several if it has several SRV records.
type serverTarget struct {
	locate.Target
	index int // of its server in [Config.Servers]
}

func (t serverTarget) isPreferredTo(other serverTarget) bool {
	return cmp.Or(cmp.Compare(t.index, other.index), cmp.Compare(t.Priority, other.Priority)) < 0
}

// failover is one attempt to sign on, at each of the profile's servers in turn.
type failover struct {
	manager     *Manager
	limit       *serverTarget // if set, only targets that are preferred to it are tried
	firstFailed *serverTarget
	failures    []error
}

func (f *failover) run(ctx context.Context) (*binding, error) {
	for target := range f.targets(ctx) {
		b, err := f.manager.signOnAt(ctx, target)
		if err == nil {
			if f.firstFailed != nil && f.firstFailed.isPreferredTo(target) {
				b.preferredFailure = f.failure()
			}
			return b, nil
		}
		// Only the first server's refusal is final. A fallback may not know all the users yet.
		if f.firstFailed == nil && !worthAnotherServer(err) || errors.Is(ctx.Err(), context.Canceled) {
			return nil, err
		}
		f.noteFailure(target, target.String(), err)
	}
	return nil, f.failure()
}

// targets looks up each server only once those before it have failed.
func (f *failover) targets(ctx context.Context) iter.Seq[serverTarget] {
	m := f.manager
	worthTrying := func(target serverTarget) bool {
		return !m.device.Closing() && (f.limit == nil || target.isPreferredTo(*f.limit))
	}
	return func(yield func(serverTarget) bool) {
		for i, server := range m.config.Servers {
			if !worthTrying(serverTarget{index: i}) {
				return
			}
			found, err := m.lookUp(ctx, server)
			if err != nil {
				f.noteFailure(serverTarget{index: i}, server, fault.Unreachable{Cause: err})
			}
			for _, address := range found {
				target := serverTarget{address, i}
				if !worthTrying(target) || !yield(target) {
					return
				}
			}
		}
	}
}

func (m *Manager) lookUp(ctx context.Context, server string) ([]locate.Target, error) {
	ctx, cancel := context.WithTimeoutCause(ctx, link.RequestTimeout, link.ErrNoAnswer)
	defer cancel()
	defer context.AfterFunc(m.device.Context(), cancel)()
	return locate.Targets(ctx, m.config.Link.Resolver, server, m.config.Link.Transport)
}

// worthAnotherServer is false for a refusal that concerns the user, and not the server (RFC 3263 §4.3).
func worthAnotherServer(err error) bool {
	refusal := fault.AsRefusal(err)
	return errors.Is(err, fault.ErrUnreachable) || refusal != nil && refusal.Status >= sip.StatusInternalServerError
}

func (f *failover) noteFailure(target serverTarget, name string, err error) {
	if unreachable, ok := errors.AsType[fault.Unreachable](err); ok {
		err = fault.Unreachable{Server: name, Cause: unreachable.Cause}
	} else {
		err = fmt.Errorf("the server at %s: %w", name, err)
	}
	f.firstFailed, f.failures = cmp.Or(f.firstFailed, &target), append(f.failures, err)
}

// failure returns one error for all the targets that have failed so far.
func (f *failover) failure() error {
	switch len(f.failures) {
	case 0:
		return fault.ErrClosed
	case 1:
		return f.failures[0]
	}
	var texts []string
	for _, failure := range f.failures {
		texts = append(texts, failure.Error())
	}
	return fault.New(fault.ErrUnreachable, "%s", strings.Join(slices.Compact(texts), "; "))
}

// failBack signs on at a server that is preferred to a binding's, or returns nil.
func (m *Manager) failBack(b *binding) *binding {
	if b.preferredFailure == nil || m.config.Busy() {
		return nil
	}
	ctx, cancel := context.WithTimeout(m.device.Context(), failbackInterval*2/3) // the next refresh must not be late
	defer cancel()
	preferred, _ := (&failover{manager: m, limit: &b.server}).run(ctx) // the user has been told that they are down
	return preferred
}
