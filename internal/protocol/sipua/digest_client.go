package sipua

import (
	"slices"
	"strings"
	"sync"

	"github.com/emiago/sipgo/sip"
	"github.com/icholy/digest"
)

// credentials answers digest challenges. It caches the latest challenge of the server and
// that of a proxy, so that later requests need no extra round trip. A nil *credentials
// answers no challenge.
type credentials struct {
	username, password string

	mu            sync.Mutex
	server, proxy cachedChallenge
}

type cachedChallenge struct {
	*digest.Challenge // nil until one has come
	count             int
}

func (c *credentials) authorize(req *sip.Request) {
	if c == nil {
		return
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	c.addAuthorization(req, "Proxy-Authorization", &c.proxy)
	c.addAuthorization(req, "Authorization", &c.server)
}

func (c *credentials) addAuthorization(req *sip.Request, header string, to *cachedChallenge) {
	if to.Challenge == nil {
		return
	}
	to.count++
	answer, err := digest.Digest(to.Challenge, digest.Options{
		Method: string(req.Method), URI: req.Recipient.String(), Count: to.count,
		Username: c.username, Password: c.password,
	})
	if err == nil {
		req.AppendHeader(sip.NewHeader(header, answer.String()))
	}
}

// retry calls attempt again when the response is a challenge. A proxy (407) and the server
// behind it (401) may each challenge once (RFC 3261 §22.3), and a second time if they mark
// the nonce as stale.
func (c *credentials) retry(attempt func() (*Response, error)) (*Response, error) {
	for answered := map[int]int{}; ; {
		res, err := attempt()
		if err != nil || c == nil {
			return res, err
		}
		challenge, times := c.cacheChallenge(res), answered[res.Status]
		if challenge == nil || times > 1 || times == 1 && !challenge.Stale {
			return res, nil
		}
		answered[res.Status]++
	}
}

// cacheChallenge stores and returns the strongest challenge that a response offers, or nil.
func (c *credentials) cacheChallenge(res *Response) *digest.Challenge {
	asked, cached := "WWW-Authenticate", &c.server
	if res.Status == sip.StatusProxyAuthRequired {
		asked, cached = "Proxy-Authenticate", &c.proxy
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
		if cached.Challenge == nil || cached.Nonce != best.Nonce {
			cached.count = 0
		}
		cached.Challenge = best
	}
	return best
}
