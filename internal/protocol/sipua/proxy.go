package sipua

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"regexp"
	"strings"

	"github.com/emiago/sipgo/sip"
)

const (
	// maxProxiedBody leaves room for headers in the 256 KiB that deploy/kamailio.cfg reads.
	// A longer message would make it close the connection that all its clients share.
	maxProxiedBody = 240 << 10

	statusFlowFailed = 430 // RFC 5626
	statusSendFailed = 477 // Kamailio's
)

var errNotReached = errors.New("the SIP core could not reach the device")

// Origin tells apart the peers behind a proxy, by the Via that each wrote and the proxy completed.
type Origin struct {
	sentBy string
	source netip.AddrPort // zero where the proxy does not say
}

// Origin returns where a request began.
func (r *Request) Origin() Origin {
	vias := r.msg.GetHeaders("Via")
	via, _ := vias[len(vias)-1].(*sip.ViaHeader)
	via = cmp.Or(via, r.msg.Via())
	host := strings.Trim(via.Params.GetOr("received", via.Host), "[]")
	source, _ := netip.ParseAddrPort(net.JoinHostPort(host, cmp.Or(via.Params.GetOr("rport", ""), "0")))
	return Origin{via.SentBy(), source}
}

// AssertedIdentities returns the SIP URIs in P-Asserted-Identity (RFC 3325). Anyone can write one.
func (r *Request) AssertedIdentities() (users []string) {
	for _, value := range r.Headers("P-Asserted-Identity") {
		for _, match := range assertedURI.FindAllStringSubmatch(quotedString.ReplaceAllString(value, ""), -1) {
			users = append(users, "sip:"+match[1])
		}
	}
	return users
}

var (
	quotedString = regexp.MustCompile(`"(?:[^"\\]|\\.)*"`)
	assertedURI  = regexp.MustCompile(`(?i)\bsips?:([^\s<>;,?]+)`)
)

// GRUU returns the request's Contact, if that names one device of a user (RFC 5627), or else "".
func (r *Request) GRUU(user string) string {
	if contact := r.msg.Contact(); contact != nil && contact.Address.UriParams.Has("gr") && strings.EqualFold(contact.Address.Addr(), user) {
		return contact.Address.String()
	}
	return ""
}

// Branch returns a flow to one peer behind the proxy that is at the other end of f, a
// server's stream. It ends with f, and closing it ends only its own dialogs and requests.
func (f *Flow) Branch(origin Origin) *Flow {
	if !f.main.proxied.Swap(true) {
		f.Trunk()
	}
	b := &Flow{agent: f.agent, main: f.main, proxiedPeer: &proxiedPeer{remote: f.Remote()}}
	if origin.source.IsValid() {
		b.proxiedPeer.remote = origin.source
	}
	b.proxiedPeer.ctx, b.proxiedPeer.cancel = context.WithCancelCause(f.Context())
	return b
}

// IsBranch reports a flow from [Flow.Branch].
func (f *Flow) IsBranch() bool { return f.proxiedPeer != nil }

// checkProxied returns why the proxy at the other end, if it is one, would not take a body.
func (l *link) checkProxied(size int) error {
	if size > maxProxiedBody && l.proxied.Load() {
		return fmt.Errorf("a body of %d bytes does not pass the SIP core, which takes %d", size, maxProxiedBody)
	}
	return nil
}

type proxiedPeer struct {
	remote netip.AddrPort
	ctx    context.Context
	cancel context.CancelCauseFunc
}

// done returns nil on a flow that is no branch.
func (b *proxiedPeer) done() <-chan struct{} {
	if b == nil {
		return nil
	}
	return b.ctx.Done()
}

// err returns nil while a branch lasts, and on a flow that is none.
func (b *proxiedPeer) err() error {
	if b == nil {
		return nil
	}
	return context.Cause(b.ctx)
}

// checkReached turns the proxy's word that it did not reach the peer into the error that
// a lost connection is. A peer's own refusal has a Warning, or another status.
func (b *proxiedPeer) checkReached(res *Response) (*Response, error) {
	if b == nil || res.OK() || res.Header("Warning") != "" {
		return res, nil
	}
	switch res.Status {
	case sip.StatusNotFound, sip.StatusGone, statusFlowFailed:
		b.cancel(errNotReached)
	case sip.StatusRequestTimeout, sip.StatusTemporarilyUnavailable, sip.StatusServiceUnavailable, statusSendFailed:
	default:
		return res, nil
	}
	return nil, errNotReached
}
