package scenario

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/command"
	"github.com/adhoc-mcx/muster/internal/lab"
	"github.com/adhoc-mcx/muster/internal/lab/demo"
	"github.com/adhoc-mcx/muster/internal/roster"
	"github.com/adhoc-mcx/muster/internal/server"
)

// demoDomain is that of the users in a scenario's own roster.
const demoDomain = "example.org"

// DemoSystem is the embedded system that `run --demo` plays a scenario on. Nobody in it
// moves, reads or answers unless the scenario says so, so that a run comes out the same each time.
type DemoSystem struct {
	scenario   *Scenario
	lab        *lab.Lab
	server     *server.Server
	dir        string // for downloads
	bystanders []*client.Client
}

// StartDemo starts a server on loopback. Its users are those of the scenario's roster, or else of the demo's city.
func (s *Scenario) StartDemo() (d *DemoSystem, err error) {
	d = &DemoSystem{scenario: s}
	d.lab, err = s.demoLab()
	if err != nil {
		return nil, err
	}
	d.dir, err = os.MkdirTemp("", "muster-run-")
	if err != nil {
		return nil, err
	}
	d.server, err = server.Start(d.lab.Setup)
	if err != nil {
		return nil, errors.Join(err, os.Remove(d.dir))
	}
	return d, nil
}

func (s *Scenario) demoLab() (*lab.Lab, error) {
	if s.demoRoster == "" {
		return demo.NewLab()
	}
	users, err := roster.Read(s.demoRoster, demoDomain)
	if err != nil {
		return nil, command.Invalid("%s: demo roster: %v", s.path, err)
	}
	s.Warnings = append(s.Warnings, users.Warnings...)
	config := server.DefaultConfig()
	config.Domain, config.SIP.Listen = demoDomain, "127.0.0.1:0"
	return lab.New(lab.Plan{Config: config, Roster: users})
}

// Config returns the configuration of one of its users.
func (d *DemoSystem) Config(name string) (client.Config, error) {
	var names []string
	for _, user := range d.lab.Setup.Roster.Users {
		if user.ID.Name() == name {
			config := d.lab.Enrolment(user.ID, d.server.Addr().String()).InMemory()
			config.DownloadDir = filepath.Join(d.dir, name)
			return config, nil
		}
		names = append(names, user.ID.Name())
	}
	return client.Config{}, fmt.Errorf("%w: the demo has no user %q; it has %s", client.ErrInvalid, name, strings.Join(names, ", "))
}

// ConnectBystanders brings online the users who are not actors of the scenario.
func (d *DemoSystem) ConnectBystanders(ctx context.Context) error {
	for _, user := range d.lab.Setup.Roster.Users {
		if d.scenario.find(user.ID.Name()) != nil {
			continue
		}
		config, err := d.Config(user.ID.Name())
		if err != nil {
			return err
		}
		bystander, err := client.New(config)
		if err != nil {
			return err
		}
		d.bystanders = append(d.bystanders, bystander)
		if err := bystander.Connect(ctx); err != nil {
			return err
		}
	}
	return nil
}

// Close leaves nothing behind.
func (d *DemoSystem) Close() (err error) {
	for _, bystander := range d.bystanders {
		err = errors.Join(err, bystander.Close())
	}
	return errors.Join(err, d.server.Close(), os.RemoveAll(d.dir))
}
