package client_test

import (
	"bytes"
	"fmt"
	"net"
	"regexp"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/testkit/labtest"
	"github.com/adhoc-mcx/muster/mcdata"
)

// linkByCable leaves one connection between two partners, through a cable.
func linkByCable(t *testing.T, home, partner *labtest.Lab) *cable {
	t.Helper()
	c := cableTo(t, partner.Server.PartnerAddr().String())
	partner.Partner(labtest.Domain).Address, home.Partner(labtest.PartnerDomain).Address = "", c.addr
	partner.Reload()
	home.Reload()
	return c
}

// slowConn holds back a request for a user list, and all that is behind it.
type slowConn struct {
	net.Conn
	hold func()
}

func (c slowConn) Read(p []byte) (int, error) {
	n, err := c.Conn.Read(p)
	if bytes.Contains(p[:n], []byte("get-userlist")) {
		c.hold()
	}
	return n, err
}

type slowPartner struct {
	*labtest.Lab
	asked   chan struct{} // closed once it holds a request back
	release func()
}

func startSlowPartner(t *testing.T, home *labtest.Lab, domain string) slowPartner {
	t.Helper()
	released := make(chan struct{})
	p := slowPartner{labtest.New(t, labtest.PartnerRoster, "domain="+domain), make(chan struct{}), sync.OnceFunc(func() { close(released) })}
	hold := sync.OnceFunc(func() {
		close(p.asked)
		<-released
	})
	p.Setup.WrapConn = func(conn net.Conn) net.Conn { return slowConn{conn, hold} }
	p.Serve()
	labtest.Link(home, p.Lab)
	t.Cleanup(p.release)
	return p
}

// It runs alone, as all that comes before the release must fit the 5 s that a partner has to answer.
func TestSlowPartnerDelaysNobodyAtHomeAndKeepsTheOrder(t *testing.T) {
	home := labtest.Start(t, labtest.Unhurried)
	partner := startSlowPartner(t, home, labtest.PartnerDomain)
	medic, abroad := home.Connect("medic-1", into(t.TempDir())), connectAbroad(partner.Lab, medic7, into(t.TempDir()))
	// One device for each way, as a device waits for its last report before it changes ways.
	desk, opener, uploader := home.Connect("desk"), home.Connect("desk"), home.Connect("boat-1")
	file := newFile(t, "plan.pdf", 1000)
	send := func(from *labtest.Device, target client.Target, text string) *client.Sent {
		sent, err := from.Send(t.Context(), client.Draft{Target: target, Text: text})
		must(t, err)
		medic.Hear(text)
		return sent
	}
	sent := []*client.Sent{send(desk, where("role=medic"), "By criteria"), send(desk, to("medic-1", medic7), "By list")}
	group := opener.Muster(client.OpenOptions{Target: where("role=medic")}, medic)
	sent = append(sent, send(opener, in(group), "In the session"), sendFile(t, uploader, client.FileDraft{Target: where("role=medic"), Path: file.path}))
	file.arrives(t, medic)

	partner.release()
	labtest.Await(abroad, func(e client.MessageReceived) bool { return e.Message.Text() == "In the session" })
	abroad.Hear("By criteria")
	abroad.Hear("By list")
	file.arrives(t, abroad)
	for _, s := range sent {
		outcome, err := s.Outcome(t.Context())
		must(t, err)
		equal(t, "reached and missed", []string{names(outcome.Reached), missed(outcome)}, []string{"medic-1 medic-7", ""})
	}
}

func TestSilentPartnerIsReportedAsUnreached(t *testing.T) {
	home := start(t)
	defer startSlowPartner(t, home, labtest.PartnerDomain).release()
	desk, _ := home.Connect("desk"), home.Connect("medic-1")
	_, outcome := desk.Deliver(client.Draft{Target: where("role=medic"), Text: "Report"})
	equal(t, "reached", names(outcome.Reached), "medic-1")
	equal(t, "missed", missed(outcome), "mcdata: the partner system partner.example has not answered in time, so its users who match are not known")
}

func TestPartnerThatIsDownIsReportedAndCatchesUp(t *testing.T) {
	home, partner := startLinked(t)
	link := linkByCable(t, home, partner)
	desk, medic := home.Connect("desk"), home.Connect("medic-1")
	abroad, other := connectAbroad(partner, medic7), connectAbroad(partner, medic8)
	sent, _ := desk.Deliver(client.Draft{Target: to(medic7), Text: "Read me", Receipts: mcdata.WantRead})
	abroad.Hear("Read me")
	group := desk.Muster(client.OpenOptions{Target: where("role=medic, area=harbour")}, medic, abroad)
	desk.AwaitParticipant(medic7, mcdata.Joined) // their answer has crossed the link

	link.unplug()
	contains(t, desk.AwaitParticipant(medic7, mcdata.Unreached).Reason, "their place is held")
	equal(t, "abroad", awaitLeft(abroad), "connection lost")
	contains(t, awaitLeft(abroad), "the partner system example.org cannot be reached")
	const down = "the partner system partner.example cannot be reached"
	_, outcome := desk.Deliver(client.Draft{Target: to("medic-1", medic8), Text: "By list"})
	equal(t, "by list", []string{names(outcome.Reached), missed(outcome)}, []string{"medic-1", "medic-8: " + down})
	_, outcome = desk.Deliver(client.Draft{Target: where("role=medic"), Text: "By criteria"})
	equal(t, "by criteria", []string{names(outcome.Reached), missed(outcome)}, []string{"medic-1", "mcdata: " + down + ", so its users who match are not known"})
	_, err := desk.Send(t.Context(), client.Draft{Target: where("system=partner.example"), Text: "x"})
	contains(t, refused(t, err, mcdata.WarnNoParticipants), down)
	for _, text := range []string{"Held 1", "Held 2"} {
		_, err = desk.Send(t.Context(), client.Draft{Target: in(group), Text: text})
		must(t, err)
	}
	must(t, abroad.MarkRead(t.Context(), sent.Message.ID))
	must(t, other.Locate(t.Context(), inHarbour))

	link.plug()
	abroad.Hear("Held 1")
	abroad.Hear("Held 2")
	desk.AwaitReceipt(medic7, mcdata.Read)
	other.AwaitJoined(group)
	outcome = desk.Say(group, "All back")
	equal(t, "afterwards", []string{names(outcome.Reached), missed(outcome)}, []string{"medic-1 medic-7 medic-8", ""})
}

func TestPartnersUserKeepsTheirPlaceThroughACutAndARestart(t *testing.T) {
	home, partner := startLinked(t)
	tunnel := newCable(t, partner)
	desk, abroad := home.Connect("desk"), connectAbroad(partner, medic7, tunnel.use)
	group := desk.Muster(client.OpenOptions{Target: to(medic7)}, abroad)
	for name, fault := range map[string][2]func(){"a tunnel": {tunnel.unplug, tunnel.plug}, "a restart": {partner.Stop, partner.Serve}} {
		fault[0]()
		equal(t, name, awaitLeft(abroad), "connection lost")
		_, err := desk.Send(t.Context(), client.Draft{Target: in(group), Text: "During " + name})
		must(t, err)
		fault[1]()
		abroad.Hear("During " + name)
		abroad.AwaitJoined(group)
		abroad.Say(group, "After "+name)
		desk.Hear("After " + name)
	}
}

func TestFileResumesAcrossSystems(t *testing.T) {
	t.Parallel()
	down, up := cutting(anyTransport, 10*mib), cutting(anyTransport, 10*mib).onUpload()
	home := startWithValves(t, down, up)
	partner, file := labtest.StartPartner(t, home), newFile(t, "scan.bin", 12*mib)
	desk, abroad := home.Connect("desk", into(t.TempDir())), connectAbroad(partner, medic7, into(t.TempDir()))
	group := desk.Muster(client.OpenOptions{Target: to(medic7)}, abroad)
	sendFile(t, abroad, client.FileDraft{Target: in(group), Path: file.path})
	file.arrives(t, desk)
	if total := up.total.Load(); !up.once.Load() || total > 20*mib {
		t.Errorf("%d bytes came from the partner", total)
	}
	down.once.Store(false)
	down.reached = make(chan struct{})
	down.total.Store(0)
	sendFile(t, desk, file.to(medic7))
	file.arrives(t, abroad)
	if total := down.total.Load(); !down.once.Load() || total > 20*mib {
		t.Errorf("%d bytes went to the partner", total)
	}
}

func TestEndedAgreementCutsThePartnerOff(t *testing.T) {
	home, partner := startLinked(t)
	desk, medic, officer := home.Connect("desk"), home.Connect("medic-1"), connectAbroad(partner, watch)
	group := desk.Muster(client.OpenOptions{Target: to("medic-1", watch)}, medic, officer)
	home.Setup.Partners.Systems = nil
	home.Reload()
	desk.AwaitParticipant(watch, mcdata.Unreached)
	_, err := desk.Send(t.Context(), client.Draft{Target: in(group), Text: "Home only"})
	must(t, err)
	medic.Hear("Home only")
	_, err = desk.Send(t.Context(), client.Draft{Target: to(watch), Text: "x"})
	refused(t, err, mcdata.WarnNotWithPartner)

	partner.Partner(labtest.Domain).Address = strings.Replace(home.Setup.Partners.Listen, "127.0.0.1", "localhost", 1) // so that it dials at once
	partner.Reload()
	_, err = officer.Send(t.Context(), client.Draft{Target: to("desk"), Text: "x"})
	refused(t, err, mcdata.WarnNotByPartner)
}

func awaitAlert(d *labtest.Device, active bool) {
	labtest.Await(d, func(e client.AlertChanged) bool { return e.Active == active })
}

func TestAlertEndsAbroadWhateverCameBetween(t *testing.T) {
	home, partner := startLinked(t)
	link := linkByCable(t, home, partner)
	medic, officer := home.Connect("medic-1"), connectAbroad(partner, watch)
	raise := func() {
		_, _, err := medic.Alert(t.Context(), client.AlertOptions{})
		must(t, err)
		awaitAlert(officer, true)
	}
	raise()
	link.freeze()
	must(t, medic.CancelEmergency(t.Context()))
	link.unplug()
	link.frozen.Store(false)
	link.plug()
	awaitAlert(officer, false)

	equal(t, "warnings after a mere cut", labtest.Untaken[client.Warning](officer), nil)

	raise()
	partner.Partner(labtest.Domain).Reach = "role=medic"
	partner.Reload()
	awaitAlert(officer, false)
}

func TestAlertInAPartnersGroupOutlivesARestartAtHome(t *testing.T) {
	home, partner := startLinked(t)
	onlyInTheGroup := func(config *client.Config) { config.Profile.EmergencyCriteria = "" } // or there would be a second alert, at home
	desk, abroad := home.Connect("desk"), connectAbroad(partner, medic7, onlyInTheGroup)
	group := desk.Muster(client.OpenOptions{Target: to(medic7)}, abroad)
	abroad.Deliver(client.Draft{Target: in(group), Text: "Man overboard", Alert: true, Options: client.Options{Priority: mcdata.Emergency}})
	awaitAlert(desk, true)
	partner.Stop()
	awaitLeft(abroad)
	partner.Serve()
	desk.Deliver(client.Draft{Target: in(group), Text: "Are you back?"})
	abroad.Hear("Are you back?")
	must(t, abroad.CancelEmergency(t.Context()))
	awaitAlert(desk, false)
	abroad.Flush()
	equal(t, "warnings that it is forgotten", labtest.Untaken[client.Warning](abroad), nil)
}

func TestAlertThatAPartnerForgetsIsWarnedOf(t *testing.T) {
	for name, loss := range map[string]func(home, partner *labtest.Lab){
		"it restarts":           func(_, partner *labtest.Lab) { partner.Stop(); partner.Serve() },
		"we end the agreement":  func(home, _ *labtest.Lab) { home.Setup.Partners.Systems = nil; home.Reload() },
		"it ends the agreement": func(_, partner *labtest.Lab) { partner.Setup.Partners.Systems = nil; partner.Reload() },
	} {
		t.Run(name, func(t *testing.T) {
			home, partner := startLinked(t)
			desk, abroad := home.Connect("desk"), connectAbroad(partner, medic7)
			_, _, err := abroad.Alert(t.Context(), client.AlertOptions{})
			must(t, err)
			awaitAlert(desk, true)
			loss(home, partner)
			desk.AwaitWarning("has forgotten the EMERGENCY alert of medic-7@partner.example")
			equal(t, "ends of the alert", labtest.Untaken[client.AlertChanged](desk), nil)
		})
	}
}

func TestLateReceiptFromAPartnersSessionOutlivesAStandaloneRetry(t *testing.T) {
	home, partner := startLinked(t)
	medic, officer := home.Connect("medic-1"), connectAbroad(partner, watch)
	group := officer.Muster(client.OpenOptions{Target: to("medic-1", medic7)}, medic)
	medic.AwaitParticipant(medic7, mcdata.Unreached)
	sent, _ := medic.Deliver(client.Draft{Target: in(group), Text: "Report", Receipts: mcdata.WantRead, QueueFor: time.Hour})
	officer.Hear("Report")
	must(t, officer.Release(t.Context(), group))
	labtest.Await[client.Released](medic)
	connectAbroad(partner, medic7).Hear("Report")
	must(t, officer.MarkRead(t.Context(), sent.Message.ID))
	medic.AwaitReceipt(watch, mcdata.Read)
}

func TestPartnerThatReturnsWhileAnotherIsAwaitedIsReached(t *testing.T) {
	home, partner := startLinked(t)
	link := linkByCable(t, home, partner)
	slow := startSlowPartner(t, home, "third.example")
	desk, abroad := home.Connect("desk"), connectAbroad(partner, medic7)
	probe := home.Connect("desk")
	link.unplug()
	_, err := probe.Send(t.Context(), client.Draft{Target: where("system=partner.example"), Text: "x"})
	refused(t, err, mcdata.WarnNoParticipants)

	failure := make(chan error, 1)
	go func() {
		_, err := desk.Send(t.Context(), client.Draft{Target: where("role=medic"), Text: "Report"})
		failure <- err
	}()
	<-slow.asked
	link.plug()
	for err != nil { // the partner answers in order, so its list is in by then
		_, err = probe.Send(t.Context(), client.Draft{Target: where("system=partner.example"), Text: "Back"})
		time.Sleep(20 * time.Millisecond)
	}
	slow.release()
	must(t, <-failure)
	abroad.Hear("Back")
	abroad.Hear("Report")
}

func TestQueuedMessageDoesNotOvertakeASessionThatIsStalledAbroad(t *testing.T) {
	t.Parallel()
	stall, home := stalling(t, anyTransport, 0), labtest.New(t, labtest.Roster)
	stall.mark = regexp.MustCompile(`(?s)SEND\r\n.*mcdata-signalling`)
	home.Setup.WrapConn = func(conn net.Conn) net.Conn { return &valvedConn{Conn: conn, valve: stall} }
	home.Serve()
	partner := labtest.StartPartner(t, home)
	desk, abroad := home.Connect("desk"), connectAbroad(partner, medic7)
	group := desk.Muster(client.OpenOptions{Target: to(medic7)}, abroad)
	_, err := desk.Send(t.Context(), client.Draft{Target: in(group), Text: "First", QueueFor: time.Hour})
	must(t, err)
	_, outcome := desk.Deliver(client.Draft{Target: to(medic7), Text: "Second", QueueFor: time.Hour})
	equal(t, "missed", missed(outcome), "medic-7: waits behind an earlier message")
	stall.release()
	abroad.Hear("First")
	abroad.Hear("Second")
}

func TestQueuedMessageByCriteriaWaitsForThePartnerThatAloneCanMatch(t *testing.T) {
	home, partner := startLinked(t)
	link := linkByCable(t, home, partner)
	desk, abroad := home.Connect("desk"), connectAbroad(partner, medic7)
	_, err := desk.Send(t.Context(), client.Draft{Target: where("system=partner.example, rol=medic"), Text: "x", QueueFor: time.Hour})
	wantError(t, err, client.ErrInvalid, `did you mean "role"`)
	link.unplug()
	_, err = desk.Send(t.Context(), client.Draft{Target: where("system=partner.example"), Text: "Report", QueueFor: time.Hour})
	contains(t, fmt.Sprint(err), "waiting in the outbox")
	equal(t, "in the outbox", len(desk.Outbox()), 1)
	link.plug()
	abroad.Hear("Report")
}
