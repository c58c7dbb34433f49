package sipua

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/adhoc-mcx/muster/internal/protocol/wire"
)

// Session timers (RFC 4028) end a session whose peer has vanished without a BYE.

// The session intervals that RFC 4028 allows and advises.
const (
	MinSessionInterval     = 90 * time.Second
	DefaultSessionInterval = 1800 * time.Second
)

const statusIntervalTooSmall = 422

// ErrExpired ends a dialog whose session was not refreshed in time.
var ErrExpired = errors.New("the session was not refreshed in time")

func sessionTimerHeaders(interval time.Duration) []sip.Header {
	if interval == 0 {
		interval = DefaultSessionInterval
	}
	return []sip.Header{sip.NewHeader("Supported", "timer"), sip.NewHeader("Session-Expires", fmt.Sprint(int(interval.Seconds())))}
}

func parseSessionExpires(value string) (interval *time.Duration, refresher string) {
	number, params, _ := strings.Cut(strings.ToLower(strings.ReplaceAll(value, " ", "")), ";")
	_, refresher, _ = strings.Cut(params, "refresher=")
	refresher, _, _ = strings.Cut(refresher, ";")
	return seconds(number), refresher
}

func (r *Request) refuseShortInterval() bool {
	interval, _ := parseSessionExpires(r.Header("Session-Expires"))
	if interval == nil || *interval >= MinSessionInterval {
		return false
	}
	r.Refuse(statusIntervalTooSmall, sip.NewHeader("Min-SE", fmt.Sprint(MinSessionInterval.Seconds())))
	return true
}

// negotiateSessionExpires returns the Session-Expires for our 2xx, or "" if the peer does not
// support session timers.
func negotiateSessionExpires(req *Request) string {
	if !strings.Contains(strings.ToLower(strings.Join(req.Headers("Supported"), ",")), "timer") {
		return ""
	}
	interval, refresher := parseSessionExpires(req.Header("Session-Expires"))
	if interval == nil {
		interval = new(DefaultSessionInterval)
	}
	if refresher != "uas" {
		refresher = "uac"
	}
	return fmt.Sprintf("%d;refresher=%s", int(interval.Seconds()), refresher)
}

// startSessionTimer applies the Session-Expires of a 2xx. role is our part in that
// transaction, "uac" or "uas". The refresher sends a re-INVITE after half the interval, and
// the other side ends the session shortly before it expires (RFC 4028 §10).
func (d *Dialog) startSessionTimer(sessionExpires, role string) {
	agreed, refresher := parseSessionExpires(sessionExpires)
	if agreed == nil {
		d.setSessionTimer(nil)
		return
	}
	interval := max(*agreed, MinSessionInterval)
	d.mu.Lock()
	d.interval = interval
	d.mu.Unlock()
	if refresher == role || refresher == "" && role == "uac" {
		d.setSessionTimer(time.AfterFunc(interval/2, func() { d.refresh(interval) }))
		return
	}
	d.setSessionTimer(time.AfterFunc(interval-min(32*time.Second, interval/3), func() { d.abort(ErrExpired) }))
}

func (d *Dialog) setSessionTimer(timer *time.Timer) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.timer != nil {
		d.timer.Stop()
	}
	d.timer = timer
	if timer != nil && d.ctx.Err() != nil {
		timer.Stop()
	}
}

// refresh sends the re-INVITE that keeps the session alive. A 2xx to it starts the next
// timer.
func (d *Dialog) refresh(interval time.Duration) {
	ctx, cancel := context.WithTimeout(d.ctx, sip.Timer_B)
	defer cancel()
	res, err := d.Do(ctx, sip.INVITE, wire.Body{})
	switch {
	case err != nil || res.Status == sip.StatusRequestTimeout || res.Status == sip.StatusCallTransactionDoesNotExists:
		d.abort(ErrExpired)
	case !res.OK(): // the peer is there, but busy
		d.setSessionTimer(time.AfterFunc(interval/8, func() { d.refresh(interval) }))
	}
}
