package doctor

import (
	"context"
	"errors"
	"fmt"
	"net"
	"strings"
	"time"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/field/trace"
	"github.com/adhoc-mcx/muster/internal/journal"
	"github.com/adhoc-mcx/muster/keystore"
)

func (e *examination) profile(context.Context) Finding {
	switch e.config, e.unloaded = e.Load(); {
	case errors.Is(e.unloaded, client.ErrNoProfile):
		return fail(e.unloaded, "get an enrolment file from whoever runs the system, and run `muster enroll FILE`")
	case errors.Is(e.unloaded, client.ErrInvalid):
		return fail(e.unloaded, "name a profile with --profile, mend its file, or enrol again")
	case e.unloaded != nil:
		return pass("it can be read")
	default:
		p := e.config.Profile
		return pass("%s, at %s over %s", p.User, strings.Join(p.Servers(), " or else "), p.Transport)
	}
}

func (e *examination) keystore(context.Context) Finding {
	switch {
	case errors.Is(e.unloaded, keystore.ErrNotFound):
		return fail(e.unloaded, "enrol again with `muster enroll`")
	case e.unloaded != nil:
		return fail(e.unloaded, "unlock it as at enrolment: the same --keystore, and the same keyring, MUSTER_KEY_FILE or passphrase")
	default:
		return pass("unlocked")
	}
}

func (e *examination) journal(context.Context) Finding {
	config := e.config
	e.recorder = trace.NewRecorder(&e.frames)
	config.WrapConn = func(conn net.Conn) net.Conn {
		if e.config.WrapConn != nil {
			conn = e.config.WrapConn(conn)
		}
		return e.recorder.Wrap(conn)
	}
	// Only a whole device can open a session.
	config.SendOnly, config.ManualAnswer, config.ManualDownload = e.Peer == "", true, true
	config.OnEvent = func(event client.Event) {
		if p := e.probing.Load(); p != nil {
			p.Observe(event)
		}
		e.OnEvent(event)
	}
	// A client would go on without its journal, and only warn.
	alone, err := journal.Open(config.Journal, config.Keys.Secrets().JournalKey)
	if err == nil {
		err = alone.Close()
	}
	if err == nil {
		e.client, err = client.New(config)
	}
	if err != nil {
		return fail(err, "check that the disk has room and that you may write %s; move a damaged journal aside", config.Journal)
	}
	if e.client.InEmergency() {
		return pass("open; you are in an EMERGENCY, which marks all that you send until `muster emergency cancel`")
	}
	return pass("open")
}

// keys comes after the registration, which may have brought some.
func (e *examination) keys(context.Context) Finding {
	const mend = "add one with `muster keys import`, or enrol again; `muster keys list` shows what there is"
	secrets, now := e.config.Keys.Secrets(), time.Now()
	if e.config.Profile.Clear {
		return skip("this profile sends without end-to-end encryption")
	}
	if key, ok := secrets.SendingKey(e.config.Profile.PreconfiguredGroup, now); ok && !key.Expires.IsZero() {
		return pass("the group key %s is active until %s", key.ID, key.Expires.UTC().Format(time.RFC3339))
	}
	if e.client.HasKey() {
		return pass("a group key is active")
	}
	for _, key := range secrets.GroupKeys {
		if state := key.State(now); state == keystore.Pending || state == keystore.Expired {
			return fail(fmt.Errorf("no group key is active: %s is %s", key.ID, state), "if this computer's date is right, %s", mend)
		}
	}
	return fail(errors.New("there is no group key, so only --clear can send"), mend)
}
