package client

import (
	"context"
	"log/slog"
	"net"
	"sync"

	"github.com/adhoc-mcx/muster/client/internal/fault"
	"github.com/adhoc-mcx/muster/keystore"
)

// Config describes a client. [Home.Load] fills in the first four fields.
type Config struct {
	Profile Profile
	Keys    *keystore.Store
	Journal string // the path of the journal; if empty, it is kept in memory
	// DownloadDir is where files arrive. It is made when the first one does. If empty, none is taken.
	DownloadDir string

	// OnEvent, if set, gets each event in order, on one goroutine. It may call the
	// client, but for Close and Flush. While it blocks, events wait. Once dozens
	// are waiting, emergencies and alerts overtake them; see [Client.ResumeAfter].
	OnEvent func(Event)
	// OnLogged, if set, gets each event after OnEvent, with its Seq. The same rules hold for it.
	OnLogged func(Logged)
	// After, if set, is the last Seq that the program has handled, or zero at its first start. OnLogged
	// then gets each later event of the profile once, by rising Seq: first those from the journal, and then
	// the live ones. No emergency overtakes. OnLogged gets an early copy of it instead, marked Ahead.
	After *int64
	// ManualAnswer leaves invitations to [Client.Accept] and [Client.Decline].
	ManualAnswer bool
	// ManualDownload leaves files that are not mandatory to [Client.AcceptFile] and [Client.DeclineFile].
	ManualDownload bool
	// WatchDirectory asks for [DirectoryChanged] events. They need Muster's server, and the directory right.
	WatchDirectory bool
	// SendOnly takes no messages and no invitations, only receipts. A short-lived
	// program sets it, so that it takes nothing away from the user's console.
	SendOnly bool
	// Stay is for a program that will be started again. [Client.Close] then keeps the user's place in each group,
	// and the next client with Stay rejoins them and gets what the server has held. It also has [Client.Connect]
	// wait for a server that is down, until its context ends.
	Stay bool
	// WrapConn, if set, is given each connection of SIP and of MSRP, inside TLS or DTLS, to tap it.
	WrapConn func(net.Conn) net.Conn
	// Resolver looks up the profile's servers. If nil, it is the system's.
	Resolver *net.Resolver
	// Logger takes what matters to a developer only. It may be nil.
	Logger *slog.Logger

	name string // of the profile, if [Home.Load] has made this
}

// Client is one device of one user. It is safe for concurrent use. Messages keep
// their order if each Send returns before the next begins.
type Client struct {
	config Config
	parts  *parts

	connecting sync.Mutex // held throughout Connect
	started    bool       // under connecting
	closeOnce  sync.Once
}

// New opens the journal. It does not touch the network, so history can be read offline.
// A journal that is damaged, locked or of a newer version is left as it is: the client warns, and goes on without it.
func New(config Config) (*Client, error) {
	if err := config.Profile.Validate(); err != nil {
		return nil, fault.Invalid("profile: %v", err)
	}
	if config.Keys == nil {
		return nil, fault.Invalid("the configuration has no keystore")
	}
	p, err := assemble(config)
	if err != nil {
		return nil, err
	}
	if p.device.JournalFault != nil {
		p.device.Warn("messages are sent and shown, but none is stored, and their senders are told so: %v", p.device.JournalFault)
	}
	return &Client{config: config, parts: p}, nil
}

// Profile returns the profile that the client was made with.
func (c *Client) Profile() Profile { return c.config.Profile }

// Server returns the HOST:PORT that the client last signed on at, or else the profile's first server.
func (c *Client) Server() string { return c.parts.links.Server() }

// Rights returns the user's rights as a roster writes them, such as "initiate;modify".
// Only Muster's server tells them, and only while the client is online.
func (c *Client) Rights() (rights string, known bool) {
	l, _ := c.parts.links.Get()
	if !l.Extended() {
		return "", false
	}
	return l.Welcome().Rights, true
}

// HasKey reports whether the client can encrypt a message now.
func (c *Client) HasKey() bool {
	group, err := c.parts.keyring.ProposedGroup()
	if err == nil {
		_, err = c.parts.keyring.SendingKey(group)
	}
	return err == nil
}

// Connect registers with the server. From then until Close the client keeps its
// registration fresh, and reconnects when it must. After an error Connect may be
// called again. Events begin once the first call has ended.
func (c *Client) Connect(ctx context.Context) error {
	c.connecting.Lock()
	defer c.connecting.Unlock()
	p := c.parts
	switch {
	case p.device.Closing():
		return fault.ErrClosed
	case c.started:
		return fault.Invalid("the client is connected already")
	}
	for _, event := range p.dispatcher.takeUnshown() { // these come before any new one
		p.inbox.ShowStored(event)
	}
	p.sessions.ResumeKept()
	keepSignedOn, err := p.registration.SignOn(ctx)
	if err != nil {
		p.events.start() // a warning must not wait for the server
		return exported(err)
	}
	c.started = true
	p.events.start(ConnectionChanged{State: Online})
	p.device.Tasks.Go(func() { p.receipts.Serve(p.sessions.SendInSession) })
	p.device.Tasks.Go(p.transfers.SweepParts)
	p.keyring.WatchExpiry()
	if !c.config.SendOnly {
		p.device.Tasks.Go(p.outbox.Serve)
		p.device.Tasks.Go(c.pruneJournal)
	}
	p.device.Tasks.Go(keepSignedOn)
	return nil
}

// Close sends the receipts that are owed, leaves each group unless [Config.Stay] is set, unregisters and
// delivers the last events. A server that has gone quiet delays it by seconds.
func (c *Client) Close() (err error) {
	c.closeOnce.Do(func() {
		p := c.parts
		p.device.BeginClose()
		p.events.removeBound()
		c.awaitConnect()
		p.registration.SignOff(func(ctx context.Context) {
			p.transfers.StopAll(ctx)
			p.receipts.Flush(ctx)
			if !p.device.Stay {
				p.sessions.LeaveAll(ctx)
			}
		})
		p.inbox.Apps.Finish()
		p.device.Tasks.Stop()
		p.outbox.Flush()
		p.receipts.WarnOfUnsent()
		p.inbox.Apps.WarnOfUnrun()
		p.events.close()
		p.dispatcher.bookmark.close()
		err = p.device.Journal.Close()
	})
	return err
}

// awaitConnect returns once no call of Connect is under way.
func (c *Client) awaitConnect() {
	c.connecting.Lock()
	defer c.connecting.Unlock()
}
