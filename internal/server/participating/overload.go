package participating

import (
	"maps"
	"time"

	"golang.org/x/time/rate"

	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/internal/roster"
	"github.com/adhoc-mcx/muster/internal/server/signalling"
	"github.com/adhoc-mcx/muster/mcdata"
)

// burstSeconds is how many seconds of their rate limit a user may spend at once.
const burstSeconds = 5

// Shed turns a routine request away while its user, or the server, is past a limit.
func (f *Function) Shed(req *signalling.Request, asked wire.Request) *wire.Refusal {
	if f.isExempt(req.From, asked) {
		return nil
	}
	if refusal := f.Delivery.CheckLoad(); refusal != nil {
		return refusal
	}
	allowed := f.rates.spend(req.From.User, time.Now())
	if !allowed {
		return wire.TryLater("you are past this server's limit of requests a second; try again shortly")
	}
	return nil
}

// isExempt holds for whatever ends, confirms or resumes something, for subscriptions
// and publications, and for an emergency of a user who has the right to declare one.
func (f *Function) isExempt(from signalling.Device, asked wire.Request) bool {
	switch asked := asked.(type) {
	case wire.Receipts, wire.ReleaseSession, wire.EndEmergency, wire.CancelAlert, wire.CancelFile, wire.CatchUp:
		return true
	case wire.PublishAliases, wire.WatchAliases, wire.WatchParticipants, wire.WatchDirectory:
		return true
	case wire.Rejoin:
		return f.Controlling.HasSession(asked.Identity)
	default:
		return isEmergency(asked) && f.callerOf(from).Rights.Has(roster.Emergency)
	}
}

func isEmergency(asked wire.Request) bool {
	marked := func(priority mcdata.Priority, location *wire.LocationReport) bool {
		return priority == mcdata.Emergency || location != nil && location.Emergency
	}
	switch asked := asked.(type) {
	case wire.RaiseAlert:
		return true
	case wire.ReportLocation:
		return asked.Report.Emergency
	case wire.DetermineGroup:
		return marked(asked.Priority, nil)
	case wire.OpenSession:
		return marked(asked.Priority, asked.Location)
	case wire.StandaloneMessage:
		return marked(asked.Message.With(asked.Setup).Priority, asked.Message.Location)
	case wire.OfferFile:
		return marked(asked.Message.With(asked.Setup).Priority, asked.Message.Location)
	default:
		return false
	}
}

// rateLimits has a token bucket for each user or guest who has made a request lately. A full bucket is the same
// as none, so those are swept away whenever the table has doubled. That bounds what a partner's many users can cost.
type rateLimits struct {
	perSecond int
	buckets   map[mcdata.UserID]*rate.Limiter
	sweepAt   int
}

func newRateLimits(perSecond int) *rateLimits {
	return &rateLimits{perSecond: perSecond, buckets: map[mcdata.UserID]*rate.Limiter{}}
}

// spend reports whether a user may make one more request now.
func (r *rateLimits) spend(user mcdata.UserID, now time.Time) bool {
	bucket := r.buckets[user]
	if bucket == nil {
		if len(r.buckets) >= r.sweepAt {
			r.sweep(now)
		}
		bucket = rate.NewLimiter(rate.Limit(r.perSecond), burstSeconds*r.perSecond)
		r.buckets[user] = bucket
	}
	return bucket.AllowN(now, 1)
}

func (r *rateLimits) sweep(now time.Time) {
	const minSweep = 1024
	maps.DeleteFunc(r.buckets, func(_ mcdata.UserID, bucket *rate.Limiter) bool {
		return bucket.TokensAt(now) >= float64(bucket.Burst())
	})
	r.sweepAt = 2*len(r.buckets) + minSweep
}
