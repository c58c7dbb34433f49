package sipua

import (
	"crypto/md5"
	"crypto/sha256"
	"fmt"
	"regexp"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/adhoc-mcx/muster/mcdata"
)

var (
	bothAlgorithms = []Algorithm{SHA256, MD5}
	aliceHashes    = HashPassword("alice", realm, password)
)

// guarded accepts those who prove alice's password. seen gets every request.
func guarded(algorithms []Algorithm, seen inbox) Handler {
	verifier := NewVerifier(realm, algorithms)
	return func(req *Request) {
		seen.take(req)
		if verifier.Verify(req, aliceHashes) == Proved {
			req.Respond(sip.StatusOK, Reply{})
		}
	}
}

func parameter(header, name string) string {
	if match := regexp.MustCompile(`\b` + name + `="?([^",]*)`).FindStringSubmatch(header); match != nil {
		return match[1]
	}
	return ""
}

// proof is the response of RFC 7616 §3.4.1 for a MESSAGE. nonces is the nonce
// alone, or "nonce:nc:cnonce:auth".
func proof(algorithm Algorithm, nonces string) string {
	hash := func(text string) string {
		if algorithm == MD5 {
			return fmt.Sprintf("%x", md5.Sum([]byte(text)))
		}
		return fmt.Sprintf("%x", sha256.Sum256([]byte(text)))
	}
	return hash(hash("alice:"+realm+":"+password) + ":" + nonces + ":" + hash("MESSAGE:"+service))
}

// authorization answers a nonce. With no count it is RFC 2069's, which names no algorithm.
func authorization(algorithm Algorithm, nonce string, count int) string {
	header := fmt.Sprintf(`Authorization: Digest username="alice", realm=%q, nonce=%q, uri=%q, `, realm, nonce, service)
	if count == 0 {
		return header + fmt.Sprintf("response=%q", proof(MD5, nonce))
	}
	return header + fmt.Sprintf(`algorithm=%s, qop=auth, nc=%08x, cnonce="c", response=%q`,
		algorithm, count, proof(algorithm, fmt.Sprintf("%s:%08x:c:auth", nonce, count)))
}

// prover is a raw client that has been challenged.
type prover struct {
	*peer
	cseq  int
	nonce string
}

func challenged(p *peer) *prover {
	c := &prover{peer: p}
	c.nonce = parameter(c.try("Subject: none", 401).Get("WWW-Authenticate"), "nonce")
	return c
}

func (c *prover) try(header string, status int) raw {
	c.t.Helper()
	c.cseq++
	c.send(request{method: "MESSAGE", cseq: c.cseq, headers: []string{header}})
	return c.expectStatus(status)
}

func (c *prover) wantStale(header string) {
	c.t.Helper()
	equal(c.t, "stale", strings.ToLower(parameter(c.try(header, 401).Get("WWW-Authenticate"), "stale")), "true")
}

func TestDigestUsesSHA256AndIsChallengedOnlyOnce(t *testing.T) {
	onEachTransport(t, func(t *testing.T, transport mcdata.Transport) {
		seen := newInbox()
		f := serve(t, transport, guarded([]Algorithm{MD5, SHA256}, seen)).dial(t, nil)
		for range 3 {
			wantStatus(t, send(t, f, message(nil)), sip.StatusOK)
		}
		equal(t, "requests", len(seen), 4)
		equal(t, "first answer", next(t, seen).Header("Authorization"), "")
		equal(t, "algorithm", parameter(next(t, seen).Header("Authorization"), "algorithm"), "SHA-256")
	})
}

func TestDigestMD5WithAServerThatKnowsNoOther(t *testing.T) {
	for status, headers := range map[int][2]string{401: {"WWW-Authenticate", "Authorization"}, 407: {"Proxy-Authenticate", "Proxy-Authorization"}} {
		f, p := rawServer(t)
		done := send(t, f, message(nil))
		p.write(p.expect("MESSAGE").response(status,
			headers[0]+`: Digest realm="example.org", nonce="aka", algorithm=AKAv1-MD5`,
			headers[0]+`: Digest realm="example.org", nonce="n"`))
		second := p.expect("MESSAGE")
		equal(t, "response", parameter(second.Get(headers[1]), "response"), proof(MD5, "n"))
		equal(t, "CSeq", second.Get("CSeq"), "2 MESSAGE")
		p.write(second.response(200))
		wantStatus(t, done, sip.StatusOK)
	}
}

func TestDigestAnswersAProxyAndTheServerBehindIt(t *testing.T) {
	f, p := rawServer(t)
	done := send(t, f, message(nil))
	p.write(p.expect("MESSAGE").response(407, `Proxy-Authenticate: Digest realm="example.org", nonce="near"`))
	p.write(p.expect("MESSAGE").response(401, `WWW-Authenticate: Digest realm="example.org", nonce="far"`))
	third := p.expect("MESSAGE")
	equal(t, "for the proxy", parameter(third.Get("Proxy-Authorization"), "response"), proof(MD5, "near"))
	equal(t, "for the server", parameter(third.Get("Authorization"), "response"), proof(MD5, "far"))
	p.write(third.response(200))
	wantStatus(t, done, sip.StatusOK)
}

func TestDigestMD5WithAClientThatKnowsNoOther(t *testing.T) {
	c := challenged(serve(t, mcdata.TCP, guarded(bothAlgorithms, newInbox())).rawClient(t))
	c.try(authorization(MD5, c.nonce, 0), 200)
	c.try(authorization(MD5, c.nonce, 1), 200)
}

func TestDigestMD5IsRefusedUnlessOffered(t *testing.T) {
	c := challenged(serve(t, mcdata.TCP, guarded([]Algorithm{SHA256}, newInbox())).rawClient(t))
	c.try(authorization(MD5, c.nonce, 1), 403)
	c.try(authorization(SHA256, c.nonce, 1), 200)
}

func TestDigestWrongPasswordLooksLikeAnUnknownUser(t *testing.T) {
	verifier := NewVerifier(realm, bothAlgorithms)
	for _, hashes := range []Hashes{HashPassword("alice", realm, "another"), nil} {
		f := serve(t, mcdata.TCP, func(req *Request) {
			if verifier.Verify(req, hashes) == Proved {
				req.Respond(sip.StatusOK, Reply{})
			}
		}).dial(t, nil)
		_, text := wantStatus(t, send(t, f, message(nil)), sip.StatusForbidden).res.Warning()
		equal(t, "cause", text, "wrong user or password")
	}
}

func TestDigestGivesUpOnEndlessChallenges(t *testing.T) {
	for stale, want := range map[bool]int{false: 2, true: 3} {
		seen := newInbox()
		f := serve(t, mcdata.TCP, func(req *Request) {
			seen.take(req)
			NewVerifier(realm, bothAlgorithms).challenge(req, stale)
		}).dial(t, nil)
		wantStatus(t, send(t, f, message(nil)), sip.StatusUnauthorized)
		equal(t, "attempts", len(seen), want)
	}
}

func TestDigestStaleNonceIsChallengedAgain(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ours, p := pipedPeer(t, mcdata.TCP)
		ours.agent.handler = guarded(bothAlgorithms, newInbox())
		c := challenged(p)
		<-time.After(nonceLifetime - time.Second)
		c.try(authorization(SHA256, c.nonce, 1), 200)
		<-time.After(time.Second)
		c.wantStale(authorization(SHA256, c.nonce, 2))
		c.wantStale(authorization(SHA256, "not.our.nonce", 1))
	})
}

func TestDigestClientRenewsAStaleNonce(t *testing.T) {
	client, server := connect(t, mcdata.UDP)
	for range 2 { // a restarted server knows no earlier nonce
		handler := guarded(bothAlgorithms, newInbox())
		done := send(t, client.Flow, message(nil))
		handler(next(t, server.inbox))
		handler(next(t, server.inbox))
		wantStatus(t, done, sip.StatusOK)
	}
}

func TestDigestReplayIsRefused(t *testing.T) {
	s := serve(t, mcdata.TCP, guarded(bothAlgorithms, newInbox()))
	c := challenged(s.rawClient(t))
	for _, count := range []int{0, 1, 3, 2, 100} { // requests may overtake each other
		header := authorization(SHA256, c.nonce, count)
		c.try(header, 200)
		c.wantStale(header)
		challenged(s.rawClient(t)).wantStale(header)
	}
	c.wantStale(authorization(SHA256, c.nonce, 1)) // long out of the window
}

func TestDigestServesConcurrentRequests(t *testing.T) {
	onEachTransport(t, func(t *testing.T, transport mcdata.Transport) {
		f := serve(t, transport, guarded(bothAlgorithms, newInbox())).dial(t, nil)
		var calls []<-chan outcome
		for range 50 {
			calls = append(calls, send(t, f, message(nil)))
		}
		for _, done := range calls {
			wantStatus(t, done, sip.StatusOK)
		}
	})
}

func TestDigestCoversAnInvitation(t *testing.T) {
	onEachTransport(t, func(t *testing.T, transport mcdata.Transport) {
		verifier := NewVerifier(realm, bothAlgorithms)
		f := serve(t, transport, func(req *Request) {
			if verifier.Verify(req, aliceHashes) == Proved {
				_ = req.Dialog(focus, newInbox().accept).Accept(Reply{})
			}
		}).dial(t, nil)
		d := wantStatus(t, invite(t.Context(), f, invitation(nil)), sip.StatusOK).dialog
		wantStatus(t, bye(t, d), sip.StatusOK)
	})
}
