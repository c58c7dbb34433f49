package probe

import (
	"cmp"
	"maps"
	"slices"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/mcdata"
)

// totals are those of one recipient, or of all.
type totals struct {
	copies          int
	delivery, setup series
}

func (a *totals) add(c Copy) {
	a.copies++
	a.delivery.add(c.Delivered)
	a.setup.add(c.Setup)
}

func (a *totals) figures(user mcdata.UserID) Figures {
	lost := a.copies - len(a.delivery)
	return Figures{user, a.copies, lost, 100 * float64(lost) / float64(max(a.copies, 1)), a.delivery.spread(), a.setup.spread()}
}

// tally takes the rounds in order.
type tally struct {
	sent       int
	acceptance series
	all        totals
	each       map[mcdata.UserID]*totals
	expected   []mcdata.UserID // the recipients of the round before
}

// add completes a round. A recipient of the previous round who has gone offline counts as
// lost, though the server no longer tries them. One who has ceased to match does not.
func (t *tally) add(r Round, target client.Target) Round {
	t.sent++
	if t.sent == 1 {
		t.each = map[mcdata.UserID]*totals{}
	}
	for _, user := range slices.Concat(t.expected, target.To) {
		if r.copies[user] == nil && slices.Contains(r.leftOut, user) {
			r.copyFor(user).Lost = "offline, or at a stale position"
		}
	}
	if !r.named {
		for _, user := range t.expected {
			r.copyFor(user)
		}
	}
	if len(r.copies) == 0 {
		for _, user := range target.To {
			r.copyFor(user)
		}
	}
	if len(r.copies) == 0 {
		r.copyFor("")
	}
	t.expected = nil
	for _, user := range slices.Sorted(maps.Keys(r.copies)) {
		c := *r.copies[user]
		if c.Delivered == 0 {
			c.Lost = cmp.Or(c.Lost, r.Failure, "no receipt")
		}
		r.Recipients = append(r.Recipients, c)
		if user != "" {
			t.expected = append(t.expected, user)
		}
		t.each[user] = cmp.Or(t.each[user], &totals{})
		t.each[user].add(c)
		t.all.add(c)
	}
	t.acceptance.add(r.Accepted)
	soFar := t.all.figures("")
	r.Loss, r.P50 = soFar.Loss, soFar.Delivery.P50
	return r
}

func (t *tally) summary() Summary {
	s := Summary{Sent: t.sent, Figures: t.all.figures(""), Acceptance: t.acceptance.spread(), Histogram: t.all.delivery.histogram()}
	for _, user := range slices.Sorted(maps.Keys(t.each)) {
		s.Recipients = append(s.Recipients, t.each[user].figures(user))
	}
	return s
}
