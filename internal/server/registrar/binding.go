package registrar

import (
	"context"
	"crypto/rand"
	"slices"
	"time"

	"github.com/adhoc-mcx/muster/internal/protocol/sipua"
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/internal/server/signalling"
	"github.com/adhoc-mcx/muster/mcdata"
)

// binding is one registered device of a user.
type binding struct {
	device  signalling.Device
	flow    *sipua.Flow
	sentBy  string
	origins []sipua.Origin // of its requests, behind the core
	unwatch func() bool    // stops waiting for the end of the flow

	expires time.Time
	expiry  *time.Timer // nil behind the core
	silence *time.Timer // nil unless it has promised keep-alives
	lapse   *time.Timer // of its login; nil without one

	authorised bool
	clientID   string
	hello      *wire.Hello // nil for a client that knows none of our extensions
	etag       string
}

func (b *binding) reachable() bool { return b.authorised && (b.hello == nil || !b.hello.SendOnly) }

// bindingWhere returns nil if none of a user's bindings passes the test.
func (r *Registrar) bindingWhere(user mcdata.UserID, test func(*binding) bool) *binding {
	bindings := r.bindings[user]
	i := slices.IndexFunc(bindings, test)
	if i >= 0 {
		return bindings[i]
	}
	return nil
}

func (r *Registrar) bindingOf(d signalling.Device) *binding {
	return r.bindingWhere(d.User, func(b *binding) bool { return b.device.Tag == d.Tag })
}

func (r *Registrar) isBound(b *binding) bool { return slices.Contains(r.bindings[b.device.User], b) }

// checkRoom refuses one device more than a user may have.
func (r *Registrar) checkRoom(user mcdata.UserID) *wire.Refusal {
	if len(r.bindings[user]) >= r.config.SIP.MaxDevices {
		return &wire.Refusal{Status: wire.StatusBusyHere, Code: mcdata.WarnTooManyDevices}
	}
	return nil
}

// add makes a binding, which lasts at most until its flow ends.
func (r *Registrar) add(user mcdata.UserID, flow *sipua.Flow, contact string) *binding {
	b := &binding{flow: flow, device: signalling.Device{User: user, Tag: rand.Text()[:12], Link: signalling.LinkOver(flow), Contact: contact}}
	b.unwatch = context.AfterFunc(flow.Context(), func() {
		r.lock.Go(func() { r.lock.Do(func() { r.drop(b) }) })
	})
	r.bindings[user] = append(r.bindings[user], b)
	r.count++
	return b
}

// setService records what a device takes, and tells the directory whether that leaves its user online.
func (r *Registrar) setService(b *binding, authorised bool, hello *wire.Hello) {
	b.authorised, b.hello = authorised, hello
	b.device.Extended, b.device.Media = hello != nil, ""
	if hello != nil {
		b.device.Media = hello.Media
	}
	user := b.device.User
	r.directory.SetOnline(user, slices.ContainsFunc(r.bindings[user], (*binding).reachable))
}

// drop forgets a binding. It does nothing the second time.
func (r *Registrar) drop(b *binding) {
	if !r.isBound(b) {
		return
	}
	user := b.device.User
	r.bindings[user] = slices.DeleteFunc(r.bindings[user], func(other *binding) bool { return other == b })
	r.count--
	r.setService(b, false, b.hello)
	b.unwatch()
	if b.flow.IsBranch() {
		b.flow.Close()
	} else {
		b.expiry.Stop()
	}
	if b.silence != nil {
		b.silence.Stop()
		delete(r.watched, b.flow)
	}
	r.lock.Log().Info("device gone", "user", user, "peer", b.flow.Remote())
	r.observer.DeviceGone(b.device)
}

// evict ends a device's registration and its connection.
func (r *Registrar) evict(b *binding) {
	r.drop(b)
	b.flow.Close()
}
