package client_test

import (
	"bytes"
	"net"
	"strings"
	"sync"
	"testing"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/labtest"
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
	released <-chan struct{}
}

func (c slowConn) Read(p []byte) (int, error) {
	n, err := c.Conn.Read(p)
	if bytes.Contains(p[:n], []byte("get-userlist")) {
		<-c.released
	}
	return n, err
}

func startSlowPartner(t *testing.T, home *labtest.Lab) (partner *labtest.Lab, release func()) {
	t.Helper()
	partner, released := labtest.New(t, labtest.PartnerRoster, "domain="+labtest.PartnerDomain), make(chan struct{})
	partner.Setup.WrapConn = func(conn net.Conn) net.Conn { return slowConn{conn, released} }
	partner.Serve()
	labtest.Link(home, partner)
	release = sync.OnceFunc(func() { close(released) })
	t.Cleanup(release)
	return partner, release
}

func TestSlowPartnerDelaysNobodyAtHomeAndKeepsTheOrder(t *testing.T) {
	home := start(t)
	partner, release := startSlowPartner(t, home)
	medic, abroad := home.Connect("medic-1", into(t.TempDir())), connectAbroad(partner, medic7, into(t.TempDir()))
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

	release()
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
	_, release := startSlowPartner(t, home)
	defer release()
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
