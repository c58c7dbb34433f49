package participating

import (
	"fmt"
	"testing"
	"time"

	"github.com/adhoc-mcx/muster/mcdata"
)

func TestRateLimitsForgetOnlyUsersWhoAreIdle(t *testing.T) {
	const busy mcdata.UserID = "sip:busy@partner.example"
	limits, now := newRateLimits(1), time.Now()
	for n := range 100_000 { // a thousand new guests a second
		now = now.Add(time.Millisecond)
		limits.spend(mcdata.UserID(fmt.Sprintf("sip:%d@partner.example", n)), now)
		first, second := limits.spend(busy, now), limits.spend(busy, now)
		if first && second && n >= burstSeconds {
			t.Fatalf("after %d ms a user past the limit was let through twice", n)
		}
	}
	if len(limits.buckets) > 5_000 {
		t.Errorf("%d guests are remembered", len(limits.buckets))
	}
}
