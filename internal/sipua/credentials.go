package sipua

import (
	"slices"
	"strings"
	"sync"

	"github.com/emiago/sipgo/sip"
	"github.com/icholy/digest"
)

// credentials answers a server's digest challenges. It keeps the last one, so
// that later requests cost no extra round trip. A nil value answers none.
type credentials struct {
	username, password string

	mu        sync.Mutex
	challenge *digest.Challenge
	header    string
	count     int
}

func (c *credentials) authorize(req *sip.Request) {
	if c == nil {
		return
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.challenge == nil {
		return
	}
	c.count++
	answer, err := digest.Digest(c.challenge, digest.Options{
		Method: string(req.Method), URI: req.Recipient.String(), Count: c.count,
		Username: c.username, Password: c.password,
	})
	if err == nil {
		req.AppendHeader(sip.NewHeader(c.header, answer.String()))
	}
}

// retry repeats an attempt that was challenged: once, and again for a stale nonce.
func (c *credentials) retry(attempt func() (*Response, error)) (*Response, error) {
	const maxAttempts = 3
	for n := 1; ; n++ {
		res, err := attempt()
		if err != nil || c == nil || n == maxAttempts {
			return res, err
		}
		if challenge := c.learn(res); challenge == nil || n > 1 && !challenge.Stale {
			return res, nil
		}
	}
}

// learn keeps the strongest challenge of a response, whatever their order.
func (c *credentials) learn(res *Response) *digest.Challenge {
	asked, answer := "WWW-Authenticate", "Authorization"
	if res.Status == sip.StatusProxyAuthRequired {
		asked, answer = "Proxy-Authenticate", "Proxy-Authorization"
	} else if res.Status != sip.StatusUnauthorized {
		return nil
	}
	strength := func(challenge *digest.Challenge) int {
		return slices.Index([]string{"SHA-256", "SHA-512-256"}, strings.ToUpper(challenge.Algorithm))
	}
	var best *digest.Challenge
	for _, value := range res.Headers(asked) {
		challenge, err := digest.ParseChallenge(value)
		if err != nil || !digest.CanDigest(challenge) || len(challenge.QOP) > 0 && !challenge.SupportsQOP("auth") {
			continue
		}
		if best == nil || strength(challenge) > strength(best) {
			best = challenge
		}
	}
	if best != nil {
		c.mu.Lock()
		defer c.mu.Unlock()
		if c.challenge == nil || c.challenge.Nonce != best.Nonce {
			c.count = 0
		}
		c.challenge, c.header = best, answer
	}
	return best
}
