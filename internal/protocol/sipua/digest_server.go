package sipua

import (
	"cmp"
	"crypto/hmac"
	"crypto/md5"
	"crypto/rand"
	"crypto/sha256"
	"crypto/subtle"
	"encoding/hex"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/emiago/sipgo/sip"
	"github.com/icholy/digest"
)

// Algorithm is a digest algorithm.
type Algorithm string

// MD5 is for peers that know no other.
const (
	SHA256 Algorithm = "SHA-256"
	MD5    Algorithm = "MD5"
)

// Hashes is what a server keeps in place of a password: H(A1) of RFC 7616, in hex.
type Hashes map[Algorithm]string

// HashPassword returns the hashes for every algorithm.
func HashPassword(username, realm, password string) Hashes {
	a1 := []byte(username + ":" + realm + ":" + password)
	return Hashes{SHA256: fmt.Sprintf("%x", sha256.Sum256(a1)), MD5: fmt.Sprintf("%x", md5.Sum(a1))}
}

const nonceLifetime = 2 * time.Hour

// Verifier checks digest credentials (RFC 7616). Its nonces are signed, so it stores one only
// after a client has used it with the right password. It accepts each nonce count once, which
// stops replays.
type Verifier struct {
	realm      string
	algorithms []Algorithm
	key        string

	mu    sync.Mutex
	used  map[string]*nonceUse
	swept time.Time
}

// nonceUse is a sliding window over the counts seen, as requests may overtake each other.
type nonceUse struct {
	highest int
	window  uint64 // bit i is set if highest-i was seen
}

// NewVerifier offers the algorithms in the given order.
func NewVerifier(realm string, algorithms []Algorithm) *Verifier {
	return &Verifier{realm: realm, algorithms: algorithms, key: rand.Text(), used: map[string]*nonceUse{}, swept: time.Now()}
}

// Verdict is the result of checking a request's digest credentials.
type Verdict int

// Only Wrong counts as a failed attempt. Challenged means that the request had no
// credentials, or had the right password with a stale nonce.
const (
	Challenged Verdict = iota
	Wrong
	Proved
)

// WrongPassword is the text of the refusal that goes with [Wrong].
const WrongPassword = "wrong user or password"

// Verify checks a request's credentials against hashes, which is nil for an unknown user.
// Unless the verdict is [Proved], Verify has answered the request with 401 or 403.
func (v *Verifier) Verify(req *Request, hashes Hashes) Verdict {
	answer := v.credentialsIn(req)
	switch {
	case answer == nil:
		v.challenge(req, false)
	case !v.matchesPassword(answer, req.Method(), hashes):
		req.Refuse(sip.StatusForbidden, Explain(WrongPassword))
		return Wrong
	case !v.fresh(answer.Nonce) || !v.firstUse(answer.Nonce, answer.Nc):
		v.challenge(req, true)
	default:
		return Proved
	}
	return Challenged
}

func (v *Verifier) credentialsIn(req *Request) *digest.Credentials {
	for _, value := range req.Headers("Authorization") {
		if answer, err := digest.ParseCredentials(value); err == nil && answer.Realm == v.realm && answer.Response != "" {
			return answer
		}
	}
	return nil
}

func (v *Verifier) matchesPassword(answer *digest.Credentials, method sip.RequestMethod, hashes Hashes) bool {
	algorithm := Algorithm(strings.ToUpper(cmp.Or(answer.Algorithm, string(MD5))))
	if hashes[algorithm] == "" || !slices.Contains(v.algorithms, algorithm) {
		return false
	}
	challenge := &digest.Challenge{Realm: v.realm, Nonce: answer.Nonce, Algorithm: string(algorithm)}
	if answer.QOP == "" {
		answer.Nc = 0 // without qop the digest does not cover the count, so the nonce is valid once
	} else {
		challenge.QOP, answer.Nc = []string{"auth"}, max(answer.Nc, 1)
	}
	want, err := digest.Digest(challenge, digest.Options{
		Method: string(method), URI: answer.URI, A1: hashes[algorithm], Count: answer.Nc, Cnonce: answer.Cnonce,
	})
	return err == nil && subtle.ConstantTimeCompare([]byte(want.Response), []byte(strings.ToLower(answer.Response))) == 1
}

func (v *Verifier) challenge(req *Request, stale bool) {
	nonce := v.sign(strconv.FormatInt(time.Now().Unix(), 16) + "." + randomToken()[:12])
	var headers []sip.Header
	for _, algorithm := range v.algorithms {
		challenge := digest.Challenge{Realm: v.realm, Nonce: nonce, Algorithm: string(algorithm), QOP: []string{"auth"}, Stale: stale}
		headers = append(headers, sip.NewHeader("WWW-Authenticate", challenge.String()))
	}
	req.Refuse(sip.StatusUnauthorized, headers...)
}

func (v *Verifier) sign(text string) string {
	mac := hmac.New(sha256.New, []byte(v.key))
	mac.Write([]byte(text))
	return text + "." + hex.EncodeToString(mac.Sum(nil)[:12])
}

func (v *Verifier) fresh(nonce string) bool {
	fields := strings.Split(nonce, ".")
	if len(fields) != 3 || !hmac.Equal([]byte(v.sign(fields[0]+"."+fields[1])), []byte(nonce)) {
		return false
	}
	issued, err := strconv.ParseInt(fields[0], 16, 64)
	return err == nil && time.Since(time.Unix(issued, 0)) < nonceLifetime
}

func (v *Verifier) firstUse(nonce string, count int) bool {
	v.mu.Lock()
	defer v.mu.Unlock()
	if time.Since(v.swept) > nonceLifetime {
		v.swept = time.Now()
		maps.DeleteFunc(v.used, func(nonce string, _ *nonceUse) bool { return !v.fresh(nonce) })
	}
	use := v.used[nonce]
	if use == nil {
		use = &nonceUse{}
		v.used[nonce] = use
	}
	if count > use.highest {
		use.window <<= count - use.highest
		use.highest = count
	}
	bit := uint64(1) << (use.highest - count) // zero once it has left the window
	first := bit != 0 && use.window&bit == 0
	use.window |= bit
	return first
}
