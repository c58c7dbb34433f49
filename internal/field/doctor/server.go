package doctor

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net"
	"net/http"
	"syscall"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/field/trace"
	"github.com/adhoc-mcx/muster/internal/protocol/sipua"
	"github.com/adhoc-mcx/muster/mcdata"
)

const (
	stepTimeout = 5 * time.Second
	// maxSkew is well below the minute that a new group key is given to arrive.
	maxSkew = 30 * time.Second
)

// unreachable gives a cause the exit code of a server out of reach.
type unreachable struct{ error }

func (unreachable) Is(target error) bool { return target == client.ErrUnreachable }

func (e *examination) connection(ctx context.Context, w *way) Finding {
	if e.config.Profile.Transport == mcdata.UDP {
		return e.ping(ctx, w)
	}
	started := time.Now()
	var err error
	switch w.conn, err = (&net.Dialer{Timeout: stepTimeout, Resolver: e.config.Resolver}).DialContext(ctx, "tcp", w.String()); {
	case errors.Is(err, syscall.ECONNREFUSED):
		return fail(unreachable{err}, "nothing listens there: start the server, or check the port in the profile")
	case err != nil:
		return fail(unreachable{err}, "check the coverage, the route and any firewall between here and %s", w)
	default:
		e.conns = append(e.conns, w.conn)
		return pass("reached %s in %s", w.conn.RemoteAddr(), since(started))
	}
}

// ping stands in for the registration, which tries no more servers than it must.
func (e *examination) ping(ctx context.Context, w *way) Finding {
	if !e.several {
		return skip("UDP has none; the registration shows whether the server answers")
	}
	ctx, cancel := context.WithTimeoutCause(ctx, stepTimeout, errors.New("no answer to OPTIONS"))
	defer cancel()
	started, profile := time.Now(), e.config.Profile
	flow, err := sipua.Dial(ctx, sipua.DialConfig{
		Addr: w.String(), Transport: mcdata.UDP, Handler: func(req *sipua.Request) { req.Refuse(sip.StatusTemporarilyUnavailable) },
	})
	if err == nil {
		_, err = flow.Start(sipua.Outgoing{Method: sip.OPTIONS, Target: string(profile.PSI), From: string(profile.User)}).Wait(ctx)
		flow.Close()
		flow.Wait()
	}
	if err != nil {
		return fail(unreachable{err}, "check that this server runs, and the route and any firewall on the way to it")
	}
	return pass("answered OPTIONS in %s", since(started))
}

func since(start time.Time) string { return fmt.Sprintf("%.1f ms", time.Since(start).Seconds()*1000) }

func (e *examination) tls(ctx context.Context, w *way) Finding {
	profile := e.config.Profile
	if profile.Transport != mcdata.TLS {
		return skip("the profile uses %s, so all but the payloads can be read on the way", profile.Transport)
	}
	config := &tls.Config{ServerName: w.Name}
	if profile.CA != "" {
		config.RootCAs = x509.NewCertPool()
		config.RootCAs.AppendCertsFromPEM([]byte(profile.CA))
	}
	ctx, cancel := context.WithTimeout(ctx, stepTimeout)
	defer cancel()
	secure := tls.Client(w.conn, config)
	if err := secure.HandshakeContext(ctx); err != nil {
		return fail(unreachable{err}, "%s", mendTLS(err))
	}
	state := secure.ConnectionState()
	return pass("%s; the certificate is valid until %s", tls.VersionName(state.Version), state.PeerCertificates[0].NotAfter.Format(time.DateOnly))
}

func mendTLS(err error) string {
	invalid, isInvalid := errors.AsType[x509.CertificateInvalidError](err)
	_, otherName := errors.AsType[x509.HostnameError](err)
	_, untrusted := errors.AsType[*tls.CertificateVerificationError](err)
	switch {
	case isInvalid && invalid.Reason == x509.Expired:
		return "check this computer's clock; if it is right, the server needs a new certificate"
	case otherName:
		return "put a name that the certificate has into the profile; with SRV records it must have the domain, whatever their targets are"
	case untrusted:
		return "enrol again with a fresh enrolment file, or give the server's authority with `muster enroll --ca FILE`"
	default:
		return "the port may not speak TLS: check the profile's transport and port"
	}
}

func (e *examination) registration(ctx context.Context) Finding {
	started := time.Now()
	err := e.client.Connect(ctx)
	refusal, refused := errors.AsType[*client.Refusal](err)
	switch {
	case err == nil:
		return pass("signed on at %s in %s", e.client.Server(), since(started))
	case errors.Is(err, client.ErrUnreachable):
		return fail(err, "check that the server runs and takes SIP over %s on this port; --trace records what was said", e.config.Profile.Transport)
	case refused && refusal.Code == mcdata.WarnTooManyDevices:
		return fail(err, "close another of this user's clients")
	case refused && refusal.Code == 0 && !errors.Is(err, client.ErrNotAuthorised):
		return fail(err, "enrol again with a fresh enrolment file, or with the right password on --password-stdin")
	default:
		return fail(err, "run `muster login` if the system asks for it; else ask its operator whether this user has the MCData service")
	}
}

// heard returns the frames from the server so far.
func (e *examination) heard() (frames []trace.Frame) {
	e.recorder.Flush()
	for _, f := range e.frames.Frames() {
		if f.Direction == trace.Received {
			frames = append(frames, f)
		}
	}
	return frames
}

func (e *examination) clock(context.Context) Finding {
	for _, f := range e.heard() {
		if date, err := http.ParseTime(f.Header("Date")); err == nil {
			return judgeClock(f.Time.Sub(date).Truncate(time.Second))
		}
	}
	return skip("the server does not tell its time; this computer has %s", time.Now().UTC().Format(time.RFC3339))
}

func judgeClock(ahead time.Duration) Finding {
	const mend = "set this computer's clock, best by NTP: keys, logins and the times of messages go by it"
	switch {
	case ahead > maxSkew:
		return fail(fmt.Errorf("%s ahead of the server's", ahead), mend)
	case ahead < -maxSkew:
		return fail(fmt.Errorf("%s behind the server's", -ahead), mend)
	default:
		return pass("within %s of the server's", ahead.Abs()+time.Second)
	}
}
