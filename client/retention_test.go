package client_test

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/testkit/labtest"
)

func TestRetentionCountsOnlyTimeThatHasSurelyPassed(t *testing.T) {
	const day = 24 * time.Hour
	for name, c := range map[string]struct {
		daysAgo []time.Duration // when each message was written
		kept    int
	}{
		"in daily use":             {[]time.Duration{31, 29, 8, 7, 6, 5, 4, 3, 2, 1, 0}, 10},
		"the clock is 40 days out": {[]time.Duration{41, 40}, 2},
	} {
		t.Run(name, func(t *testing.T) {
			config, now := onDisk(t, start(t), "desk"), time.Now()
			config.Profile.RetentionDays = 30
			offline := func(t *testing.T, use func(*client.Client)) {
				c, err := client.New(config)
				must(t, err)
				use(c)
				must(t, c.Close())
			}
			synctest.Test(t, func(t *testing.T) {
				for _, days := range c.daysAgo {
					time.Sleep(time.Until(now.Add(-days * day)))
					offline(t, func(c *client.Client) { c.Unqueue(queueOffline(t, c, queued(to("medic-1"), "Old"))) })
				}
			})
			for range 2 {
				must(t, labtest.Connect(t, config).Close())
				offline(t, func(after *client.Client) { equal(t, "messages kept", len(history(t, after)), c.kept) })
			}
		})
	}
}
