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

// Origin identifies one of the peers behind a proxy. It comes from the bottom Via: the
// sent-by that the peer wrote, and the received and rport parameters that the proxy added.
type Origin struct {
	sentBy string
	source netip.AddrPort // zero where the proxy does not say
}

// Origin returns the identity of the user agent that first sent the request.
func (r *Request) Origin() Origin {
	vias := r.msg.GetHeaders("Via")
	via, _ := vias[len(vias)-1].(*sip.ViaHeader)
	via = cmp.Or(via, r.msg.Via())
	host := strings.Trim(via.Params.GetOr("received", via.Host), "[]")
	source, _ := netip.ParseAddrPort(net.JoinHostPort(host, cmp.Or(via.Params.GetOr("rport", ""), "0")))
	return Origin{via.SentBy(), source}
}

// AssertedIdentities returns the SIP URIs in P-Asserted-Identity (RFC 3325). Any peer can
// write that header, so believe it only from a trusted proxy.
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

// Branch returns a flow to one peer behind the proxy at the other end of f. It has nothing to
// do with the branch parameter of a Via. f must be a TCP or TLS flow of a [Listener]. The new
// flow ends when f does. Closing the new flow ends its own dialogs and requests, and leaves f
// open.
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

// IsBranch reports whether the flow was made by [Flow.Branch].
func (f *Flow) IsBranch() bool { return f.proxiedPeer != nil }

// checkProxied returns an error if the link leads to a proxy and a body is too large for
// that.
func (l *link) checkProxied(size int) error {
	if size > maxProxiedBody && l.proxied.Load() {
		return fmt.Errorf("a body of %d bytes does not pass the SIP core, which takes %d", size, maxProxiedBody)
	}
	return nil
}

// proxiedPeer is the state of a flow to one peer behind a proxy. Its methods may be called on
// nil, which stands for a direct flow.
type proxiedPeer struct {
	remote netip.AddrPort
	ctx    context.Context
	cancel context.CancelCauseFunc
}

// done returns a channel that is closed when the flow to the peer ends, or nil for a direct
// flow.
func (b *proxiedPeer) done() <-chan struct{} {
	if b == nil {
		return nil
	}
	return b.ctx.Done()
}

// err returns why the flow to the peer has ended. It is nil until then, and for a direct
// flow.
func (b *proxiedPeer) err() error {
	if b == nil {
		return nil
	}
	return context.Cause(b.ctx)
}

// checkReached returns errNotReached for a response in which the proxy says that it could not
// reach the peer, so that callers treat it like a lost connection. A rejection by the peer
// itself has a Warning header or another status, and is returned unchanged.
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
