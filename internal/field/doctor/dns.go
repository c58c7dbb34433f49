package doctor

import (
	"context"
	"net"
	"strings"

	"github.com/adhoc-mcx/muster/internal/protocol/locate"
)

const mendName = "check the server's name in the profile, and that this computer is on the right network or VPN"

// way is one of the places that a profile leads to.
type way struct {
	locate.Target
	conn net.Conn
}

func (e *examination) dns(ctx context.Context) (findings []Finding) {
	for _, server := range e.config.Profile.Servers() {
		findings = append(findings, e.lookUp(ctx, server)...)
	}
	if e.several = len(findings) > 1; !e.several {
		findings[0].Server = ""
	}
	return findings
}

func (e *examination) lookUp(ctx context.Context, server string) (findings []Finding) {
	ctx, cancel := context.WithTimeout(ctx, stepTimeout)
	defer cancel()
	targets, err := locate.Targets(ctx, e.config.Resolver, server, e.config.Profile.Transport)
	if err != nil {
		findings = append(findings, fail(unreachable{err}, mendName))
	}
	for _, target := range targets {
		f := e.resolve(ctx, target)
		if findings = append(findings, f); f.Status == Pass {
			e.ways = append(e.ways, &way{Target: target})
		}
	}
	for i := range findings {
		findings[i].Server = server
	}
	return findings
}

func (e *examination) resolve(ctx context.Context, t locate.Target) Finding {
	if t.IP().IsValid() && t.Host == t.Name {
		return pass("%s needs no look-up", t.Host)
	}
	addresses, err := e.config.Resolver.LookupHost(ctx, t.Host)
	switch list := strings.Join(addresses, ", "); {
	case err != nil:
		return fail(unreachable{err}, mendName)
	case t.Host == t.Name:
		return pass("%s is %s", t.Host, list)
	case t.IP().IsValid():
		return pass("%s leads to %s", t.Name, t)
	default:
		return pass("SRV of priority %d leads to %s, which is %s", t.Priority, t, list)
	}
}

// eachWay runs a check on each way, and keeps those that do not fail it.
func (e *examination) eachWay(check func(context.Context, *way) Finding) func(context.Context) []Finding {
	return func(ctx context.Context) (findings []Finding) {
		var open []*way
		for _, w := range e.ways {
			f := check(ctx, w)
			if e.several && f.Status == Skip {
				return []Finding{f} // it does not apply to the profile
			}
			if e.several {
				f.Server = w.String()
			}
			if findings = append(findings, f); f.Status != Fail {
				open = append(open, w)
			}
		}
		e.ways = open
		return findings
	}
}
