package client

import (
	"cmp"
	"errors"

	"github.com/adhoc-mcx/muster/client/internal/device"
	"github.com/adhoc-mcx/muster/client/internal/emergency"
	"github.com/adhoc-mcx/muster/client/internal/inbox"
	"github.com/adhoc-mcx/muster/client/internal/keys"
	"github.com/adhoc-mcx/muster/client/internal/link"
	"github.com/adhoc-mcx/muster/client/internal/outbox"
	"github.com/adhoc-mcx/muster/client/internal/presence"
	"github.com/adhoc-mcx/muster/client/internal/registration"
	"github.com/adhoc-mcx/muster/client/internal/report"
	"github.com/adhoc-mcx/muster/client/internal/sender"
	"github.com/adhoc-mcx/muster/client/internal/session"
	"github.com/adhoc-mcx/muster/client/internal/transfer"
	"github.com/adhoc-mcx/muster/internal/protocol/login"
	"github.com/adhoc-mcx/muster/internal/protocol/sipua"
)

// parts is the client's inner packages, each of which owns its state. The methods of
// [Client] check their arguments, call one of these, and convert the result.
type parts struct {
	events     *eventQueue
	dispatcher *dispatcher
	sent       sentMessages

	device       *device.Device
	links        *link.Current
	registration *registration.Manager
	aliases      *presence.Aliases
	position     *presence.Position
	emergency    *emergency.State
	alerts       *emergency.Alerts
	keyring      *keys.Keyring
	groupKeys    *keys.Groups
	inbox        *inbox.Inbox
	receipts     *inbox.Receipts
	reports      *report.Tracker
	sessions     *session.Manager
	sender       *sender.Sender
	outbox       outbox.Queue
	transfers    *transfer.Manager
}

// assemble opens the journal, and makes each part from those before it.
func assemble(config Config) (*parts, error) {
	profile := config.Profile
	p := &parts{dispatcher: &dispatcher{onEvent: config.OnEvent, onLogged: config.OnLogged}}
	p.events = newEventQueue(p.dispatcher.deliver)
	observer := observer{p}
	d, err := device.Open(device.Config{
		User: profile.User, ClientID: profile.ClientID, SendOnly: config.SendOnly, Stay: config.Stay && !config.SendOnly,
		JournalPath: config.Journal, JournalKey: config.Keys.Secrets().JournalKey,
		OnWarning: observer.warning, OnEvent: observer.logged, AwaitRoom: p.events.awaitRoom,
	})
	if err != nil {
		return nil, err
	}
	p.device, p.dispatcher.device = d, d
	if config.After != nil && d.JournalFault == nil {
		if p.dispatcher.log, err = newLogReader(d, LogQuery{After: *config.After}); err != nil {
			return nil, errors.Join(err, d.Journal.Close())
		}
		p.events.sendAhead = copyEmergencies
	}
	p.links = link.NewCurrent(d, profile.Server)

	p.keyring = keys.NewKeyring(d, config.Keys, profile.PreconfiguredGroup, profile.GMS)
	p.groupKeys = keys.NewGroups(d, p.keyring)

	p.emergency = emergency.NewState(d)
	p.aliases = presence.NewAliases(d)
	p.position = presence.NewPosition(d, p.links, p.emergency.Active)
	p.alerts = emergency.NewAlerts(d, emergency.Config{
		State: p.emergency, Links: p.links, Criteria: profile.EmergencyCriteria, Position: p.position.Get, Observer: observer,
	})

	p.receipts = inbox.NewReceipts(d, p.links)
	p.inbox = inbox.New(d, inbox.Config{
		Receipts: p.receipts, Apps: inbox.NewApps(d, profile.Apps, profile.Clear), Alerts: p.alerts,
	})
	queued := outbox.NewEntries(d, observer.outboxChanged)
	p.reports = report.NewTracker(d, queued)
	p.sessions = session.NewManager(d, session.Config{
		Links: p.links, Keys: p.groupKeys, Inbox: p.inbox, Reports: p.reports,
		FirstAlias: p.aliases.First, OnAlert: p.alerts.Show, Observer: observer, ManualAnswer: config.ManualAnswer,
	})
	p.sender = sender.New(d, sender.Config{
		Sessions: p.sessions, Keys: p.groupKeys, Reports: p.reports, Emergency: p.emergency, Alerts: p.alerts, OnAccepted: observer.messageSent,
	})
	p.outbox = outbox.New(queued, p.links, p.sender)
	p.transfers = transfer.NewManager(d, transfer.Config{
		Links: p.links, Keys: p.groupKeys, Sender: p.sender, Inbox: p.inbox,
		DownloadDir: config.DownloadDir, ManualDownload: config.ManualDownload, Observer: observer,
	})

	p.registration = registration.New(d, p.links, registration.Config{
		Link: linkConfig(config, router{p}.handle), Servers: profile.Servers(), Keyring: p.keyring,
		Login:       registration.Login{Issuer: login.Issuer{URL: profile.Login.Issuer, ClientID: profile.Login.ClientID}, Store: config.Keys},
		InEmergency: p.emergency.Active, Groups: p.sessions.IDs, Busy: p.busy, Backlogged: p.events.full,
		Observer: signOnObserver{parts: p, watchDirectory: config.WatchDirectory},
	})
	return p, nil
}

func linkConfig(config Config, handler func(*link.Link, *sipua.Request)) link.Config {
	profile := config.Profile
	return link.Config{
		PublicID: profile.publicID(), PSI: profile.PSI, Transport: profile.Transport, Media: profile.mediaTransport(), TLS: profile.tlsConfig,
		Username: cmp.Or(profile.Username, profile.publicID().Name()), Password: func() string { return config.Keys.Secrets().Password },
		Resolver: config.Resolver, WrapConn: config.WrapConn, Logger: config.Logger, Handler: handler,
	}
}

// busy reports whether something is under way that another server would not know.
func (p *parts) busy() bool {
	return len(p.sessions.IDs()) > 0 || p.transfers.Busy() || p.alerts.AnyReceived() || p.emergency.Active()
}
