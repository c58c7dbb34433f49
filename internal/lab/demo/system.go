package demo

import (
	"context"
	_ "embed"
	"errors"

	"github.com/adhoc-mcx/muster/internal/geo"
	"github.com/adhoc-mcx/muster/internal/lab"
	"github.com/adhoc-mcx/muster/internal/roster"
	"github.com/adhoc-mcx/muster/internal/server"
	"github.com/adhoc-mcx/muster/mcdata"
)

const (
	county  = "county.example"
	anyPort = "127.0.0.1:0"
)

var (
	//go:embed roster.csv
	cityRoster string
	//go:embed county.csv
	countyRoster string
	//go:embed areas.geojson
	areasGeoJSON []byte
)

// system is one MCData system, and its running server.
type system struct {
	lab    *lab.Lab
	server *server.Server
}

// NewLab provisions the city alone. Each unit stands where the roster puts it.
func NewLab() (*lab.Lab, error) {
	return provision(dispatcher.Domain(), cityRoster, map[string]string{"riverside-response": "role=firefighter|medic, area=riverside"})
}

func provision(domain, rosterCSV string, labels map[string]string) (_ *lab.Lab, err error) {
	plan := lab.Plan{Config: server.DefaultConfig()}
	plan.Config.Domain, plan.Config.SIP.Listen, plan.Config.Labels = domain, anyPort, labels
	plan.Roster, err = roster.Parse("the demo's roster", rosterCSV, domain)
	if err != nil {
		return nil, err
	}
	plan.Areas, err = geo.ParseAreas(areasGeoJSON)
	if err != nil {
		return nil, err
	}
	return lab.New(plan)
}

// serve starts the county's server, and then the city's, which dials it.
func (d *Demo) serve(ctx context.Context) (err error) {
	d.city.lab, err = NewLab()
	if err != nil {
		return err
	}
	d.county.lab, err = provision(county, countyRoster, nil)
	if err != nil {
		return err
	}
	d.county.lab.Setup.Partners.Listen = anyPort
	toCounty := d.city.lab.Partner(county)
	toCounty.Address = anyPort // until the port is known
	_, err = lab.Link(d.city.lab, d.county.lab)
	if err != nil {
		return err
	}
	d.county.server, err = server.Start(d.county.lab.Setup)
	if err != nil {
		return err
	}
	toCounty.Address = d.county.server.PartnerAddr().String()
	d.city.server, err = server.Start(d.city.lab.Setup)
	if err != nil {
		return errors.Join(err, d.county.server.Close())
	}
	d.city.server.AwaitPartners(ctx)
	return nil
}

func (d *Demo) home(user mcdata.UserID) system {
	if user.Domain() == county {
		return d.county
	}
	return d.city
}

func (s system) enrolment(user mcdata.UserID) lab.Enrolment {
	return s.lab.Enrolment(user, s.server.Addr().String())
}
