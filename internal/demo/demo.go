// Package demo is a simulated city on loopback: a real server, and field units
// that are real clients. Only files touch the disk, in a folder that goes when it ends.
package demo

import (
	"context"
	"crypto/rand"
	_ "embed"
	"errors"
	"net"
	"os"
	"sync"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/geo"
	"github.com/adhoc-mcx/muster/internal/lab"
	"github.com/adhoc-mcx/muster/internal/roster"
	"github.com/adhoc-mcx/muster/internal/server"
	"github.com/adhoc-mcx/muster/mcdata"
)

// The users whom people play. All others are simulated.
const (
	dispatcher mcdata.UserID = "sip:control@example.org"
	guest      mcdata.UserID = "sip:guest@example.org"
)

var (
	//go:embed roster.csv
	rosterCSV string
	//go:embed areas.geojson
	areasGeoJSON []byte
)

// Demo is a running simulation.
type Demo struct {
	folder folder
	lab    *lab.Lab
	server *server.Server
	door   net.Listener
	units  map[mcdata.UserID]*unit
	turns  turns

	ctx     context.Context
	stop    context.CancelFunc
	running sync.WaitGroup
}

// Start returns once each unit is online and has reported its position.
func Start(ctx context.Context) (*Demo, error) {
	d := &Demo{folder: folder(rand.Text()[:12]), units: map[mcdata.UserID]*unit{}}
	d.ctx, d.stop = context.WithCancel(context.WithoutCancel(ctx))
	if err := d.serve(); err != nil {
		d.stop()
		return nil, err
	}
	err := d.muster()
	if err == nil {
		err = d.eachUnit(func(u *unit) error { return u.comeOnDuty(ctx) })
	}
	if err == nil {
		err = d.openDoor()
	}
	if err != nil {
		return nil, errors.Join(err, d.Close())
	}
	d.running.Go(d.playIncident)
	return d, nil
}

// NewLab provisions the city. Each unit stands where the roster puts it.
func NewLab() (_ *lab.Lab, err error) {
	plan := lab.Plan{Config: server.DefaultConfig()}
	plan.Config.Domain, plan.Config.SIP.Listen = dispatcher.Domain(), "127.0.0.1:0"
	plan.Config.Labels = map[string]string{"riverside-response": "role=firefighter|medic, area=riverside"}
	if plan.Roster, err = roster.Parse("the demo's roster", rosterCSV, plan.Config.Domain); err != nil {
		return nil, err
	}
	if plan.Areas, err = geo.ParseAreas(areasGeoJSON); err != nil {
		return nil, err
	}
	return lab.New(plan)
}

func (d *Demo) serve() (err error) {
	if d.lab, err = NewLab(); err != nil {
		return err
	}
	d.server, err = server.Start(d.lab.Setup)
	return err
}

func (d *Demo) enrolment(user mcdata.UserID) lab.Enrolment {
	return d.lab.Enrolment(user, d.server.Addr().String())
}

// Dispatcher returns the configuration of the control room's client.
func (d *Demo) Dispatcher() client.Config { return d.folder.device(d.enrolment(dispatcher)) }

func (d *Demo) eachUnit(do func(*unit) error) error {
	faults := make(chan error, len(d.units))
	for _, u := range d.units {
		go func() { faults <- do(u) }()
	}
	var all error
	for range d.units {
		all = errors.Join(all, <-faults)
	}
	return all
}

// Close ends the units, and then the server, and removes all files.
func (d *Demo) Close() error {
	d.stop()
	if d.door != nil {
		_ = d.door.Close() // it only listens
	}
	err := d.eachUnit(func(u *unit) error { return u.Close() })
	d.running.Wait()
	return errors.Join(err, d.server.Close(), os.RemoveAll(d.folder.path()))
}
