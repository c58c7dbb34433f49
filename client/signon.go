package client

import (
	"github.com/adhoc-mcx/muster/client/internal/link"
	"github.com/adhoc-mcx/muster/client/internal/presence"
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
)

// signOnObserver brings each part up to date as the client signs on, and tells the user of the link's state.
type signOnObserver struct {
	*parts
	watchDirectory bool
}

func (o signOnObserver) Welcomed(welcome *wire.Welcome) {
	o.position.Learn(welcome.Self.Position)
	o.aliases.Learn(welcome.Self.Aliases)
}

func (o signOnObserver) SignedOn(l *link.Link, serverRestarted bool) (restore func()) {
	owesPosition := o.position.IsOwed(l)
	return func() {
		if o.watchDirectory && l.Extended() {
			o.device.Tasks.Go(func() {
				presence.WatchDirectory(o.device, l, func(update presence.DirectoryUpdate) { o.events.add(directoryChanged(update)) })
			})
		}
		if !o.device.SendOnly {
			o.device.Tasks.Go(func() { o.alerts.RaiseWaiting(l.Context()) })
			o.device.Tasks.Go(func() { o.restore(l, owesPosition, serverRestarted) })
		}
	}
}

// restore tells a server what it may have forgotten, and tells the user what cannot be restored.
func (o signOnObserver) restore(l *link.Link, owesPosition, serverRestarted bool) {
	if owesPosition {
		o.position.Repeat(l)
	}
	o.aliases.Restore(l, serverRestarted)
	if serverRestarted {
		o.alerts.WarnOfLoss(o.device.User.Domain(), "the server has restarted and forgotten")
	}
}

func (o signOnObserver) Reconnecting(cause error) {
	o.events.add(ConnectionChanged{State: Reconnecting, Cause: exported(cause)})
}

func (o signOnObserver) Reconnected() {
	o.events.add(ConnectionChanged{State: Online})
	o.outbox.Wake()
}

func (o signOnObserver) Refused(cause error) {
	o.events.add(ConnectionChanged{State: Offline, Cause: exported(cause)})
}
