package client

import (
	"testing"

	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/keystore"
	"github.com/adhoc-mcx/muster/mcdata"
)

func TestLateAnswerStartsAPassAtOnce(t *testing.T) {
	c, err := New(Config{Keys: keystore.Memory(keystore.Secrets{}), Profile: Profile{
		User: "sip:ann@example.org", ClientID: "urn:uuid:1", Server: "127.0.0.1:9", Transport: mcdata.TCP, PSI: "sip:mcdata@example.org",
	}})
	if err != nil {
		t.Fatal(err)
	}
	defer c.Close()
	id, bob := mcdata.NewMessageID(), mcdata.UserID("sip:bob@example.org")
	c.addParcel(parcel{Queued: Queued{Message: id, Accepted: true, Missing: []mcdata.UserID{bob}}})
	if c.noteReport(&wire.Outcome{Message: &id, Late: true, Misses: []wire.Miss{{User: bob}}}); len(c.outbox.wake) != 0 {
		t.Error("a late miss started a pass")
	}
	if c.noteReport(&wire.Outcome{Message: &id, Late: true, Reached: []mcdata.UserID{bob}}); len(c.outbox.wake) != 1 {
		t.Error("a late answer started no pass")
	}
}
