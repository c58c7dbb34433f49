package sipua

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/adhoc-mcx/muster/mcdata"
)

// A postTx is the lightweight non-INVITE client transaction behind [Flow.Post]. On TCP and
// TLS nothing is retransmitted, so the transaction only waits for the final response (RFC
// 3261 §17.1.2.2). A fan-out starts thousands at once, so it has no goroutine, no timer and
// no parsed request of its own.
type postTx struct {
	method      sip.RequestMethod
	deadline    time.Time
	proxiedPeer *proxiedPeer // may be nil
	unwatch     func() bool  // stops watching for the end of proxiedPeer
	done        func(*Response, error)
}

// postTable holds a link's pending posts, with one Timer F for them all. link.mu guards it.
type postTable struct {
	byBranch     map[string]*postTx
	timer        *time.Timer
	timerRunning bool
}

// Post sends a non-INVITE request outside a dialog, and does not wait. It calls done exactly
// once, and never on the caller's goroutine. done may run on the link's reader, so it must
// not wait for the network. After a 2xx, both of its arguments are nil.
func (f *Flow) Post(out Outgoing, done func(refusal *Response, err error)) {
	if f.Transport() == mcdata.UDP || f.credentials != nil || out.Series != nil || out.Contact != "" {
		call := f.Start(out)
		go func() { done(dropSuccess(call.Wait(context.Background()))) }()
		return
	}
	l := f.main
	if err := cmp.Or(f.proxiedPeer.err(), l.checkProxied(len(out.Body.Data)), out.checkAddresses()); err != nil {
		go done(nil, err)
		return
	}
	id := sip.RFC3261BranchMagicCookie + randomToken()
	data := l.encodePost(out, id)
	p := &postTx{method: out.Method, deadline: time.Now().Add(sip.Timer_F), proxiedPeer: f.proxiedPeer, done: done}
	only := func(other *postTx) bool { return other == p }

	l.mu.Lock()
	defer l.mu.Unlock()
	l.addPost(id, p)
	if p.proxiedPeer != nil {
		p.unwatch = context.AfterFunc(p.proxiedPeer.ctx, func() {
			if l.takePost(id, p.method) != nil {
				done(nil, p.proxiedPeer.err())
			}
		})
	}
	if err := l.write(data); err != nil {
		l.failPosts(only, l.failure(err))
	}
}

func dropSuccess(res *Response, err error) (*Response, error) {
	if err == nil && res.OK() {
		return nil, nil
	}
	return res, err
}

// encodePost writes the request that [Outgoing.build] and [link.addVia] would build, without
// sipgo. The branch is unique, so it also serves as the Call-ID and the From tag.
func (l *link) encodePost(out Outgoing, branch string) []byte {
	const usualHead = 640
	b := make([]byte, 0, usualHead+len(out.Body.Data))
	add := func(texts ...string) {
		for _, text := range texts {
			b = append(b, text...)
		}
	}
	method, id := string(out.Method), strings.TrimPrefix(branch, sip.RFC3261BranchMagicCookie)
	add(method, " ", out.Target, " SIP/2.0\r\nVia: SIP/2.0/", l.protocol(), " ", l.sentBy.String(), ";branch=", branch, ";rport\r\nMax-Forwards: 70\r\n")
	add("From: <", out.From, ">;tag=", id, "\r\nTo: <", cmp.Or(out.To, out.Target), ">\r\nCall-ID: ", id, "\r\nCSeq: 1 ", method, "\r\n")
	for _, header := range out.Headers {
		add(header.Name(), ": ", oneLine(header.Value()), "\r\n")
	}
	if out.Body.ContentType != "" {
		add("Content-Type: ", out.Body.ContentType, "\r\n")
	}
	add("Content-Length: ", strconv.Itoa(len(out.Body.Data)), "\r\n\r\n")
	return append(b, out.Body.Data...)
}

// addPost registers a transaction. A timer that is running is left alone, because it fires
// before the new deadline. The caller holds l.mu.
func (l *link) addPost(branch string, p *postTx) {
	if l.posts.byBranch == nil {
		l.posts = postTable{byBranch: map[string]*postTx{}, timer: time.AfterFunc(sip.Timer_F, l.expirePosts)}
	} else if !l.posts.timerRunning {
		l.posts.timer.Reset(sip.Timer_F)
	}
	l.posts.byBranch[branch], l.posts.timerRunning = p, true
}

func (l *link) takePost(branch string, method sip.RequestMethod) *postTx {
	l.mu.Lock()
	defer l.mu.Unlock()
	p := l.posts.byBranch[branch]
	if p == nil || p.method != method {
		return nil
	}
	l.forgetPost(branch, p)
	return p
}

func (l *link) forgetPost(branch string, p *postTx) {
	delete(l.posts.byBranch, branch)
	if p.unwatch != nil {
		p.unwatch()
	}
}

// matchPostUnparsed is the fast path of [link.matchPostResponse]. Without parsing, it
// recognises a 200 to a MESSAGE whose CSeq and branch are spelt as we sent them. It reports
// whether f was such a response.
func (l *link) matchPostUnparsed(f frame) bool {
	if f.err != nil || !bytes.HasPrefix(f.head, []byte("SIP/2.0 200 ")) || !bytes.Contains(f.head, []byte("\r\nCSeq: 1 MESSAGE\r\n")) {
		return false
	}
	_, rest, _ := bytes.Cut(f.head, []byte(";branch="))
	p := l.takePost(string(rest[:max(bytes.IndexAny(rest, ";\r"), 0)]), sip.MESSAGE)
	if p != nil {
		p.done(nil, nil)
	}
	return p != nil
}

// matchPostResponse completes the post that a final response belongs to, and reports whether
// there was one.
func (l *link) matchPostResponse(res *sip.Response) bool {
	if res.IsProvisional() {
		return false
	}
	p := l.takePost(res.Via().Params.GetOr("branch", ""), res.CSeq().MethodName)
	if p != nil {
		p.done(dropSuccess(p.proxiedPeer.checkReached(responseOf(res))))
	}
	return p != nil
}

func (l *link) expirePosts() {
	l.mu.Lock()
	defer l.mu.Unlock()
	now, next := time.Now(), sip.Timer_F
	l.failPosts(func(p *postTx) bool { return !p.deadline.After(now) }, fmt.Errorf("no answer in %s: %w", sip.Timer_F, sip.ErrTransactionTimeout))
	for _, p := range l.posts.byBranch {
		next = min(next, p.deadline.Sub(now))
	}
	l.posts.timerRunning = len(l.posts.byBranch) > 0
	if l.posts.timerRunning {
		l.posts.timer.Reset(next)
	}
}

// failPosts fails the posts that match, oldest first. The caller holds l.mu, and perhaps a
// lock that a callback takes, so the callbacks run on a new goroutine.
func (l *link) failPosts(match func(*postTx) bool, cause error) {
	var failed []*postTx
	for branch, p := range l.posts.byBranch {
		if match(p) {
			l.forgetPost(branch, p)
			failed = append(failed, p)
		}
	}
	if l.posts.timerRunning && len(l.posts.byBranch) == 0 { // a running timer would keep a closed link in memory
		l.posts.timer.Stop()
		l.posts.timerRunning = false
	}
	if len(failed) > 0 {
		slices.SortFunc(failed, func(a, b *postTx) int { return a.deadline.Compare(b.deadline) })
		go func() {
			for _, p := range failed {
				p.done(nil, cause)
			}
		}()
	}
}
