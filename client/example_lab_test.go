package client_test

import (
	"context"
	"os"
	"path/filepath"
	"testing"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/lab"
	"github.com/adhoc-mcx/muster/internal/roster"
	"github.com/adhoc-mcx/muster/internal/server"
	"github.com/adhoc-mcx/muster/internal/support/tomlfile"
	"github.com/adhoc-mcx/muster/internal/testkit/labtest"
)

const exampleRoster = `id,role,lat,lon,rights
control,dispatcher,53.5560,9.9900,all
engine-2,firefighter,53.5448,9.9712,
medic-4,medic,53.5462,9.9655,
medic-9,medic,53.5500,9.9742,
`

// inExampleLab runs the tests where the examples find what a user would have: a
// server, an enrolled profile, and two field units. So they need no set-up of their own.
type inExampleLab struct{ *testing.M }

func (m inExampleLab) Run() int {
	dir, err := os.MkdirTemp("", "examples")
	check(err)
	defer os.RemoveAll(dir)
	for name, value := range map[string]string{"MUSTER_HOME": dir, "MUSTER_KEYSTORE": "file", "MUSTER_KEY_FILE": filepath.Join(dir, "key")} {
		check(os.Setenv(name, value))
	}

	plan := lab.Plan{Config: server.DefaultConfig()}
	plan.Config.SIP.Listen = "127.0.0.1:0"
	check(tomlfile.Set(&plan.Config, labtest.Unhurried))
	plan.Roster, err = roster.Parse("roster", exampleRoster, labtest.Domain)
	check(err)
	system, err := lab.New(plan)
	check(err)
	running, err := server.Start(system.Setup)
	check(err)
	defer running.Close()

	home, err := client.DefaultHome()
	check(err)
	control := system.Enrolment(user("control"), running.Addr().String())
	_, err = home.Enroll("", control.Profile, control.Secrets())
	check(err)
	for _, name := range []string{"engine-2", "medic-4"} {
		config := system.Enrolment(user(name), running.Addr().String()).InMemory()
		config.DownloadDir = filepath.Join(dir, name)
		defer fieldUnit(config).Close()
	}
	return m.M.Run()
}

// fieldUnit reads each message, and answers a call for its status.
func fieldUnit(config client.Config) (unit *client.Client) {
	ctx := context.Background()
	config.OnEvent = func(event client.Event) {
		if e, ok := event.(client.MessageReceived); ok {
			_ = unit.MarkRead(ctx, e.Message.ID) // a failure shows in the example's output
			if e.Message.Text() == "Report your status" {
				_, _ = unit.Send(ctx, client.Draft{ReplyTo: e.Message.ID, Text: "On scene"})
			}
		}
	}
	unit, err := client.New(config)
	check(err)
	check(unit.Connect(ctx))
	return unit
}
