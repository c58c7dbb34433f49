package server_test

import (
	"fmt"
	"testing"

	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/internal/server"
	"github.com/adhoc-mcx/muster/internal/testkit/labtest"
)

func TestBadSettingIsNamed(t *testing.T) {
	for key, change := range map[string]func(*server.Config){
		"domain":             func(c *server.Config) { c.Domain = "two words" },
		"sip.listen":         func(c *server.Config) { c.SIP.Listen = "nowhere" },
		"adhoc.ack_policy":   func(c *server.Config) { c.AdHoc.AckPolicy = "wait" },
		"adhoc.report_after": func(c *server.Config) { c.AdHoc.ReportAfter.Duration = 0 },
		"criteria.margin":    func(c *server.Config) { c.Criteria.Margin = "wide" },
		"labels.x":           func(c *server.Config) { c.Labels = map[string]string{"x": "area=nowhere"} },
		"withhold.video":     func(c *server.Config) { c.Withhold = map[wire.ContentKind]string{"video": "role=crew"} },
	} {
		setup := labtest.New(t, labtest.Roster).Setup
		change(&setup.Config)
		contains(t, fmt.Sprint(setup.Check()), key)
	}
}
