// Package demo is a simulated city on loopback: a real server, that of the county as its
// partner, and field units that are real clients. Only files touch the disk, in a folder that
// goes when it ends.
package demo

import (
	"context"
	"crypto/rand"
	"errors"
	"net"
	"os"
	"sync"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/mcdata"
)

// The users whom people play. All others are simulated.
const (
	dispatcher mcdata.UserID = "sip:control@example.org"
	guest      mcdata.UserID = "sip:guest@example.org"
)

// Demo is a running simulation.
type Demo struct {
	folder        tempFolder
	city, county  system
	guestListener net.Listener
	units         map[mcdata.UserID]*unit
	replies       replyLog

	ctx     context.Context
	stop    context.CancelFunc
	running sync.WaitGroup
}

// Start returns once each unit is online and has reported its position.
func Start(ctx context.Context) (*Demo, error) {
	d := &Demo{folder: tempFolder(rand.Text()[:12]), units: map[mcdata.UserID]*unit{}}
	d.ctx, d.stop = context.WithCancel(context.WithoutCancel(ctx))
	if err := d.serve(ctx); err != nil {
		d.stop()
		return nil, err
	}
	err := d.makeUnits()
	if err == nil {
		err = d.eachUnit(func(u *unit) error { return u.goOnline(ctx) })
	}
	if err == nil {
		err = d.serveGuestEnrolment()
	}
	if err != nil {
		return nil, errors.Join(err, d.Close())
	}
	d.running.Go(d.playIncident)
	return d, nil
}

// Dispatcher returns the configuration of the control room's client.
func (d *Demo) Dispatcher() client.Config { return d.folder.clientConfig(d.city.enrolment(dispatcher)) }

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
	if d.guestListener != nil {
		_ = d.guestListener.Close() // it only listens
	}
	err := d.eachUnit(func(u *unit) error { return u.Close() })
	d.running.Wait()
	return errors.Join(err, d.city.server.Close(), d.county.server.Close(), os.RemoveAll(d.folder.path()))
}
