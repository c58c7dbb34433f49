package client_test

import (
	"testing"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/testkit/labtest"
	"github.com/adhoc-mcx/muster/keystore"
	"github.com/adhoc-mcx/muster/mcdata"
)

func TestWrongPasswordIsRefusedInPlainWords(t *testing.T) {
	config := start(t).Config("desk")
	config.Keys = keystore.Memory(keystore.Secrets{Password: "wrong"})
	c, err := client.New(config)
	must(t, err)
	defer c.Close()
	contains(t, refused(t, c.Connect(t.Context()), 0), "check the user and the password")
}

func TestRegistersWithMD5Alone(t *testing.T) {
	lab := start(t, "sip.digest=MD5")
	desk, medic := lab.Connect("desk"), lab.Connect("medic-1")
	desk.Deliver(client.Draft{Target: to("medic-1"), Text: "Go"})
	medic.Hear("Go")
}

func TestDevicePastTheLimitIsRefused(t *testing.T) {
	lab := start(t, "sip.max_devices=1")
	lab.Connect("desk")
	c, err := client.New(lab.Config("desk"))
	must(t, err)
	defer c.Close()
	refused(t, c.Connect(t.Context()), mcdata.WarnTooManyDevices)
}

// restartUnseen brings up a server that has forgotten its clients. Nothing tells one on UDP.
func restartUnseen(lab *labtest.Lab) {
	lab.Stop()
	lab.Serve()
}

func TestRefreshShowsThatTheServerHasForgottenTheClient(t *testing.T) {
	lab := start(t, "sip.transport=udp", "sip.max_registration=4s")
	medic := lab.Connect("medic-1", func(config *client.Config) { config.SendOnly = true })
	restartUnseen(lab)
	awaitReconnection(medic)
	must(t, medic.Locate(t.Context(), mcdata.Location{}))
}

func TestRefusalShowsThatTheServerHasForgottenTheClient(t *testing.T) {
	lab := start(t, "sip.transport=udp")
	medic := lab.Connect("medic-1", func(config *client.Config) { config.SendOnly = true })
	restartUnseen(lab)
	wantError(t, medic.Locate(t.Context(), mcdata.Location{}), client.ErrUnreachable, "cannot be reached")
	awaitReconnection(medic)
	must(t, medic.Locate(t.Context(), mcdata.Location{}))
}

func TestEachDeviceOfAUserGetsTheTraffic(t *testing.T) {
	lab := start(t)
	desk, radio, tablet := lab.Connect("desk"), lab.Connect("medic-1"), lab.Connect("medic-1")
	_, outcome := desk.Deliver(client.Draft{Target: to("medic-1"), Text: "Standalone"})
	equal(t, "reached", names(outcome.Reached), "medic-1")
	radio.Hear("Standalone")
	tablet.Hear("Standalone")

	group := desk.Muster(client.OpenOptions{Target: to("medic-1")}, radio, tablet)
	radio.Say(group, "From the radio")
	desk.Hear("From the radio")
	tablet.Hear("From the radio")
	must(t, radio.Leave(t.Context(), group, ""))
	desk.Say(group, "For the tablet")
	tablet.Hear("For the tablet")
}

func TestOneShotClientTakesNothingFromTheConsole(t *testing.T) {
	lab := start(t)
	console, medic := lab.Connect("desk"), lab.Connect("medic-1")
	group := console.Muster(client.OpenOptions{Target: to("medic-1")}, medic)
	shell := lab.Connect("desk", func(config *client.Config) { config.SendOnly = true })
	medic.Deliver(client.Draft{Target: to("desk"), Text: "For the console"})
	console.Hear("For the console")
	shell.Deliver(client.Draft{Target: in(group), Text: "From the shell", Receipts: mcdata.WantDelivered})
	medic.Hear("From the shell")
	console.Hear("From the shell")
	shell.AwaitReceipt("medic-1", mcdata.Delivered)
	equal(t, "the shell's messages", labtest.Untaken[client.MessageReceived](shell), nil)
	equal(t, "the shell's invitations", labtest.Untaken[client.Invited](shell), nil)
}
