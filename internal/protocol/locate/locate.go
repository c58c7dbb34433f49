// Package locate turns a server's name into the addresses to try, in order (RFC 3263 §4.2).
// The transport is always given, so there is no NAPTR step, and DNS cannot turn TLS off.
package locate

import (
	"context"
	"errors"
	"fmt"
	"net"
	"strings"

	"github.com/adhoc-mcx/muster/internal/protocol/hostport"
	"github.com/adhoc-mcx/muster/mcdata"
)

// Target is one server address to try.
type Target struct {
	hostport.Address
	// Name is the name that the server's certificate must have. It is the name that was asked
	// for, and never one that came from DNS (RFC 5922 §7.3).
	Name string
	// Priority is that of its SRV record. The lowest is preferred.
	Priority uint16
}

// Targets returns the addresses of a server in the order in which to try them. For a name
// without a port it looks up SRV records. Records of equal priority are shuffled by weight on
// each call (RFC 2782). resolver may be nil.
func Targets(ctx context.Context, resolver *net.Resolver, server string, transport mcdata.Transport) ([]Target, error) {
	asked, err := hostport.Parse(server)
	if err != nil {
		return nil, err
	}
	targets, err := lookUpSRV(ctx, resolver, asked, transport)
	if err != nil || transport != mcdata.UDP {
		return targets, err
	}
	return resolveHosts(ctx, resolver, targets)
}

func lookUpSRV(ctx context.Context, resolver *net.Resolver, asked hostport.Address, transport mcdata.Transport) (targets []Target, err error) {
	service, protocol, port := "sip", string(transport), uint16(5060)
	if transport == mcdata.TLS {
		service, protocol, port = "sips", "tcp", 5061
	}
	withoutSRV := []Target{{Address: asked.OrPort(port), Name: asked.Host}}
	if asked.Port != 0 || asked.IP().IsValid() {
		return withoutSRV, nil
	}
	_, records, err := resolver.LookupSRV(ctx, service, protocol, asked.Host)
	if fault, ok := errors.AsType[*net.DNSError](err); ok && fault.IsNotFound {
		return withoutSRV, nil
	}
	for _, r := range records { // LookupSRV returns the valid records even if it reports malformed ones
		if r.Target != "." && r.Port != 0 {
			address := hostport.Address{Host: strings.TrimSuffix(r.Target, "."), Port: r.Port}
			targets = append(targets, Target{Address: address, Name: asked.Host, Priority: r.Priority})
		}
	}
	switch {
	case len(targets) > 0:
		return targets, nil
	case err != nil:
		return nil, err
	default:
		return nil, fmt.Errorf("its DNS says that it takes no SIP over %s", transport)
	}
}

// resolveHosts replaces each name with all of its IP addresses. Only UDP needs this, because
// a TCP dial tries all addresses of a name by itself.
func resolveHosts(ctx context.Context, resolver *net.Resolver, named []Target) (targets []Target, fault error) {
	for _, target := range named {
		addresses, err := resolver.LookupHost(ctx, target.Host)
		if err != nil {
			fault = err
		}
		for _, target.Host = range addresses {
			targets = append(targets, target)
		}
	}
	if len(targets) == 0 {
		return nil, fault
	}
	return targets, nil
}
