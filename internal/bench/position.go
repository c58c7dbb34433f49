package main

import (
	"context"
	"fmt"
	"math/rand/v2"
	"time"

	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/mcdata"
)

// A city is a grid of sites, 2 km apart. Each site has a hundred units on one connection, and
// a live group of its medics. For half of the groups the criteria are centred on a moving
// unit, and for the others on a fixed point.
const (
	siteUnits  = 100
	siteMedics = 5
)

type city struct {
	*fleet
	agents []*userAgent
}

// around returns a point within 200 m of a site.
func around(site int) mcdata.Location {
	return mcdata.Location{Lat: 53 + float64(site/32)*0.018 + rand.Float64()*0.001, Lon: 10 + float64(site%32)*0.03 + rand.Float64()*0.002}
}

func (b *bench) newCity(ctx context.Context, sites int) (*city, error) {
	s, err := b.serve(ctx, mcdata.TCP, sites*siteUnits, func(i int) string {
		role, at := "crew", around(i/siteUnits)
		if i%siteUnits < siteMedics {
			role = "medic"
		}
		return fmt.Sprintf("%s,%f,%f", role, at.Lat, at.Lon)
	})
	if err != nil {
		return nil, err
	}
	c := &city{fleet: &fleet{system: s, bench: b}}
	if err := c.connect(ctx, s.serverTarget, 0); err != nil {
		return nil, err
	}
	c.agents, err = b.registerUnits(ctx, s.serverTarget, sites*siteUnits, siteUnits, func() handlers {
		return handlers{invited: c.invitees.answer(ctx, s.serverTarget, &c.deliveries)}
	})
	for site := 0; site < sites && err == nil; site++ {
		centre := unitName(site * siteUnits)
		if site%2 == 0 {
			at := around(site)
			centre = fmt.Sprintf("%f, %f", at.Lat, at.Lon)
		}
		_, err = c.open(ctx, "role=medic, near("+centre+", 500m)", siteMedics)
	}
	return c, err
}

// reports has each unit of one site move, one after the other. The server answers once it has acted.
func (c *city) reports(ctx context.Context) (time.Duration, error) {
	site, headers := rand.N(len(c.agents)), serviceHeaders(wire.ServiceMCData, mcdata.Normal)
	started := time.Now()
	for i := range siteUnits {
		report := wire.Body{Location: &wire.LocationReport{Location: around(site)}}
		if _, err := c.agents[site].begin(unitName(site*siteUnits+i)).do(ctx, "MESSAGE", headers, report); err != nil {
			return 0, err
		}
	}
	return time.Since(started) / siteUnits, nil
}

func (b *bench) position(ctx context.Context) error {
	small, err := b.newCity(ctx, b.groups)
	if err != nil {
		return err
	}
	large, err := b.newCity(ctx, 10*b.groups)
	if err == nil {
		err = b.profile(large.system)
	}
	if err != nil {
		return err
	}
	took, err := b.interleave(ctx, b.samples, large.reports, small.reports)
	if err != nil {
		return err
	}
	mean := func(round []float64) (microseconds float64) {
		for _, ms := range round {
			microseconds += 1000 * ms / float64(len(round))
		}
		return microseconds
	}
	b.compare(fmt.Sprintf("A position report, %s users and %s groups, mean", comma(10*b.groups*siteUnits), comma(10*b.groups)), took[0].each(" µs", mean),
		fmt.Sprintf("%s and %s", comma(b.groups*siteUnits), comma(b.groups)), took[1].each(" µs", mean), goal{2, 1.2})
	return nil
}
