package client_test

import (
	"bytes"
	"encoding/base64"
	"encoding/binary"
	"fmt"
	"io"
	"net"
	"regexp"
	"slices"
	"sync"
	"testing"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/protocol/keymessage"
	"github.com/adhoc-mcx/muster/internal/protocol/protect"
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/internal/testkit/labtest"
	"github.com/adhoc-mcx/muster/keystore"
	"github.com/adhoc-mcx/muster/mcdata"
)

func fresh(names ...string) client.OpenOptions {
	return client.OpenOptions{Target: to(names...), FreshKey: true}
}

func removing(names ...string) client.Change { return client.Change{Remove: labtest.Users(names...)} }
func adding(names ...string) client.Change   { return client.Change{Add: labtest.Users(names...)} }

func modify(t *testing.T, d *labtest.Device, group mcdata.GroupID, change client.Change) {
	t.Helper()
	_, err := d.Modify(t.Context(), group, change)
	must(t, err)
}

// recording is all that some devices have sent, inside TLS: what a server could hand to anyone.
type recording struct {
	mu      sync.Mutex
	streams []*bytes.Buffer
}

type recordedConn struct {
	net.Conn
	recording *recording
	sent      bytes.Buffer
}

func (r *recording) use(config *client.Config) {
	config.WrapConn = func(conn net.Conn) net.Conn {
		r.mu.Lock()
		defer r.mu.Unlock()
		recorded := &recordedConn{Conn: conn, recording: r}
		r.streams = append(r.streams, &recorded.sent)
		return recorded
	}
}

func (c *recordedConn) Write(data []byte) (int, error) {
	c.recording.mu.Lock()
	c.sent.Write(data)
	c.recording.mu.Unlock()
	return c.Conn.Write(data)
}

// readBy returns what a user can decrypt of the recording, with each secret that
// they hold or can get out of any I_MESSAGE in it, and how many payloads it has.
func (r *recording) readBy(config client.Config) (texts []string, payloads int) {
	r.mu.Lock()
	defer r.mu.Unlock()
	var all []byte
	for _, stream := range r.streams {
		all = append(all, stream.Bytes()...)
	}
	held := config.Keys.Secrets()
	for _, match := range regexp.MustCompile(`<material [^>]*>([^<]*)<`).FindAllSubmatch(all, -1) {
		message, _ := base64.StdEncoding.DecodeString(string(match[1]))
		if key, _, err := keymessage.Open(message, config.Profile.User, "", keymessage.Wallet(held)); err == nil {
			held.GroupKeys = append(held.GroupKeys, key)
		}
	}
	const header = 35
	for i := range len(all) - header {
		if at := all[i:]; at[0]&0xfe == 0x42 && at[1] == 0 && at[10] == 0 && at[11] == 1 && at[32] == 0x78 {
			payloads++
			texts = append(texts, tryEach(held.GroupKeys, at[:header+int(binary.BigEndian.Uint16(at[33:]))])...)
		}
	}
	slices.Sort(texts)
	return slices.Compact(texts), payloads
}

func tryEach(keys []keystore.GroupKey, sealed []byte) (texts []string) {
	for _, key := range keys {
		find := func(id mcdata.KeyID) (protect.Key, bool) { return protect.Key{ID: id, Secret: key.Secret}, true }
		if _, err := io.ReadAll(protect.OpenFile(bytes.NewReader(sealed), find)); err == nil {
			texts = append(texts, "a file")
		} else if opened, err := protect.Open(sealed, find); err == nil {
			payloads, _ := wire.DecodePayloads(opened)
			texts = append(texts, mcdata.Message{Payloads: payloads}.Text())
		}
	}
	return texts
}

func TestNeitherARemovedParticipantNorAnOutsiderReadsUnderAFreshKey(t *testing.T) {
	lab, r := start(t), &recording{}
	desk, medic, boat := lab.Connect("desk", r.use), lab.Connect("medic-1", r.use, into(t.TempDir())), lab.Connect("boat-1")
	desk.Deliver(client.Draft{Target: to("medic-1"), Text: "0 under the preconfigured key"})
	medic.Hear("0 under the preconfigured key")
	group := desk.Muster(fresh("medic-1", "boat-1"), medic, boat)
	desk.Say(group, "1 before")
	medic.Hear("1 before")
	equal(t, "encrypted", boat.Hear("1 before").Encrypted, true)

	modify(t, desk, group, removing("boat-1"))
	medic.Say(group, "2 after")
	desk.Hear("2 after")
	desk.Say(group, "3 after")
	medic.Hear("3 after")
	file := newFile(t, "plan.pdf", 1000)
	_, err := desk.SendFile(t.Context(), client.FileDraft{Target: in(group), Path: file.path})
	must(t, err)
	file.arrives(t, medic)

	everything := []string{"0 under the preconfigured key", "1 before", "2 after", "3 after", "a file"}
	for name, want := range map[string][]string{"medic-1": everything, "boat-1": everything[:2], "patrol-1": everything[:1]} {
		texts, payloads := r.readBy(lab.Config(name))
		equal(t, "what "+name+" reads", texts, want)
		equal(t, "payloads in hand", payloads, len(everything))
	}
	equal(t, "warnings", append(labtest.Untaken[client.Warning](desk), labtest.Untaken[client.Warning](medic)...), nil)
}

func TestFreshKeyReachesThoseWhoComeLater(t *testing.T) {
	lab := start(t)
	noGroupKey := func(config *client.Config) {
		secrets := config.Keys.Secrets()
		secrets.GroupKeys = nil
		config.Keys = keystore.Memory(secrets)
	}
	desk, medic, boat := lab.Connect("desk", noGroupKey), lab.Connect("medic-1"), lab.Connect("boat-1", noGroupKey)
	group := desk.Muster(fresh("medic-1", "medic-2", "patrol-1"), medic)
	modify(t, desk, group, client.Change{Add: labtest.Users("boat-1"), Remove: labtest.Users("patrol-1")})
	modify(t, desk, group, adding("boat-2"))
	must(t, medic.Leave(t.Context(), group, ""))
	_, err := medic.Rejoin(t.Context(), group)
	must(t, err)
	late := []*labtest.Device{boat, lab.Connect("boat-2"), lab.Connect("medic-2"), lab.Connect("desk")}
	for _, d := range late {
		equal(t, "fresh", d.AwaitJoined(group).FreshKey, true)
	}
	medic.Say(group, "All here")
	for _, d := range append(late, desk) {
		d.Hear("All here")
	}
}

func TestRekeysLoseNothingThatWaitsForAParticipant(t *testing.T) {
	lab, r := start(t), &recording{}
	cable := newCable(t, lab)
	desk, cutOff, ringing := lab.Connect("desk"), lab.Connect("medic-1", cable.use), lab.Connect("medic-2", manual, r.use)
	group := desk.Muster(fresh("medic-1", "medic-2", "boat-1", "boat-2"), cutOff)
	labtest.Await[client.Invited](ringing)
	cable.unplug()
	desk.AwaitParticipant("medic-1", mcdata.Unreached)
	for _, name := range []string{"boat-1", "boat-2"} {
		_, err := desk.Send(t.Context(), client.Draft{Target: in(group), Text: "With " + name})
		must(t, err)
		modify(t, desk, group, removing(name))
	}
	cable.plug()
	must(t, ringing.Accept(t.Context(), group, ""))
	ringing.Say(group, "At once")
	for _, d := range []*labtest.Device{cutOff, ringing} {
		d.Hear("With boat-1")
		d.Hear("With boat-2")
	}
	cutOff.Hear("At once")
	for _, name := range []string{"boat-1", "boat-2"} {
		texts, payloads := r.readBy(lab.Config(name))
		equal(t, "payloads in hand", payloads, 1)
		equal(t, "what "+name+" reads", texts, nil)
	}
}

func TestOneShotCommandSendsAndRekeysBesideTheConsole(t *testing.T) {
	lab := start(t)
	config := onDisk(t, lab, "desk")
	console, medic, boat := labtest.Connect(t, config), lab.Connect("medic-1", into(t.TempDir())), lab.Connect("boat-1")
	group := console.Muster(fresh("medic-1", "boat-1"), medic, boat)
	config.SendOnly = true
	shell := labtest.Connect(t, config)
	modify(t, shell, group, removing("boat-1"))
	shell.Say(group, "From the shell")
	medic.Hear("From the shell")
	file := newFile(t, "plan.pdf", 1000)
	_, err := shell.SendFile(t.Context(), client.FileDraft{Target: in(group), Path: file.path})
	must(t, err)
	file.arrives(t, medic)

	stranger := lab.Connect("desk", func(config *client.Config) { config.SendOnly = true })
	_, err = stranger.Send(t.Context(), client.Draft{Target: in(group), Text: "Whose key?"})
	wantError(t, err, client.ErrNoKey, "this profile has not joined it")
}

func TestFreshKeyIsRefusedWhereItCannotHold(t *testing.T) {
	lab := start(t)
	desk, medic, keyless := lab.Connect("desk"), lab.Connect("medic-1"), lab.Connect("boat-1", withKeys())
	for words, options := range map[string]client.OpenOptions{
		"use --to":                              {Target: client.Target{Where: "role=medic"}, FreshKey: true},
		"leave out --clear":                     {Target: to("medic-1"), Options: client.Options{Clear: true}, FreshKey: true},
		"in place of triage-lead write medic-1": fresh("triage-lead"),
		"in place of Medic-1 write medic-1":     fresh("Medic-1"),
	} {
		_, _, err := desk.Open(t.Context(), options)
		wantError(t, err, client.ErrInvalid, words)
	}
	_, _, err := keyless.Open(t.Context(), fresh("desk"))
	wantError(t, err, client.ErrNoKey, "no identity keys of sip:boat-1@example.org")

	group := medic.Muster(fresh("desk", "boat-1"), desk)
	contains(t, medic.AwaitParticipant("boat-1", mcdata.Unreached).Reason, "no certificate of the KMS")
	_, err = desk.Modify(t.Context(), group, removing("boat-1"))
	contains(t, refused(t, err, mcdata.WarnModifyNotAllowed), "only its initiator")
	_, err = medic.Modify(t.Context(), group, client.Change{Where: "role=crew"})
	contains(t, refused(t, err, mcdata.WarnBadIndicators), "takes no criteria")
}

func TestOutboxDoesNotFallBackFromAFreshKey(t *testing.T) {
	lab := start(t)
	cable := newCable(t, lab)
	desk, medic := lab.Connect("desk"), lab.Connect("medic-1", cable.use)
	group := desk.Muster(fresh("medic-1"), medic)
	cable.unplug()
	awaitState(medic, client.Reconnecting)
	queueOffline(t, medic.Client, queued(in(group), "For the group alone"))
	must(t, desk.Release(t.Context(), group))
	cable.plug()
	medic.AwaitWarning("is dropped from the outbox")
	equal(t, "the desk's messages", labtest.Untaken[client.MessageReceived](desk), nil)
}

// rewritten changes what a device reads from its server, for text of the same length.
type rewritten struct {
	net.Conn
	old, replacement string
}

func (c rewritten) Read(data []byte) (int, error) {
	n, err := c.Conn.Read(data)
	copy(data, bytes.ReplaceAll(data[:n], []byte(c.old), []byte(c.replacement)))
	return n, err
}

func reading(old, replacement string) func(*client.Config) {
	return func(config *client.Config) {
		config.WrapConn = func(conn net.Conn) net.Conn { return rewritten{conn, old, replacement} }
	}
}

func TestAnswerThatDropsTheEncryptionIsRefused(t *testing.T) {
	lab := start(t)
	desk, medic := lab.Connect("desk", reading("preconfigured-group-id", "an-element-of-no-merit")), lab.Connect("medic-1")
	_, message := desk.Send(t.Context(), client.Draft{Target: to("medic-1"), Text: "Secret"})
	_, file := desk.SendFile(t.Context(), newFile(t, "plan.pdf", 10).to("medic-1"))
	_, _, session := desk.Open(t.Context(), client.OpenOptions{Target: to("medic-1")})
	for _, err := range []error{message, file, session} {
		contains(t, fmt.Sprint(err), "the server would not have this group encrypted")
	}
	_, _, err := desk.Open(t.Context(), fresh("medic-1"))
	contains(t, fmt.Sprint(err), "another key than its own fresh one")
	equal(t, "the medic's messages", labtest.Untaken[client.MessageReceived](medic), nil)
}

func TestFreshKeyCountsOnlyFromTheInitiatorAndForItsGroup(t *testing.T) {
	lab := start(t)
	desk, medic := lab.Connect("desk"), lab.Connect("medic-1")
	otherSender := lab.Connect("boat-1", reading("sip:desk@", "sip:dusk@"))
	otherGroup := lab.Connect("boat-2", reading("sip:fire-1@", "sip:fire-2@"))
	options := fresh("medic-1", "boat-1", "boat-2")
	options.ID = "sip:fire-1@example.org"
	desk.Muster(options, medic)
	otherSender.AwaitWarning("from another sender than sip:dusk@example.org")
	otherGroup.AwaitWarning("was not made for this group")
}

func TestMessageFromOutsideCannotPassForPartOfAnEncryptedSession(t *testing.T) {
	v, ann := startVendor(t)
	group := ann.Muster(client.OpenOptions{Target: to("bob")})
	body := fromBob(wire.Signalling{Message: mcdata.NewMessageID()}, "In the clear")
	body.Info.CallingGroup = group
	equal(t, "status", v.push(body.Encode()), 400)
	ann.AwaitWarning("it came in the clear, in a group that is encrypted")
	body.Payload[0] |= 0x80
	equal(t, "status when it is marked as signed", v.push(body.Encode()), 400)
	ann.AwaitWarning("not an authenticated payload")
}
