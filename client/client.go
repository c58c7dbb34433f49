package client

import (
	"context"
	"errors"
	"log/slog"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"github.com/google/uuid"

	"github.com/adhoc-mcx/muster/internal/journal"
	"github.com/adhoc-mcx/muster/internal/support/tasks"
	"github.com/adhoc-mcx/muster/keystore"
	"github.com/adhoc-mcx/muster/mcdata"
)

// closeTimeout bounds each step of saying goodbye to a server that has gone quiet.
const closeTimeout = 3 * time.Second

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
	// ManualAnswer leaves invitations to [Client.Accept] and [Client.Decline].
	ManualAnswer bool
	// ManualDownload leaves files that are not mandatory to [Client.AcceptFile] and [Client.DeclineFile].
	ManualDownload bool
	// WatchDirectory asks for [DirectoryChanged] events. They need Muster's server, and the directory right.
	WatchDirectory bool
	// SendOnly takes no messages and no invitations, only receipts. A short-lived
	// program sets it, so that it takes nothing away from the user's console.
	SendOnly bool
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
	config   Config
	instance string // tells the server that a new connection replaces the old
	journal  *journal.Journal
	// journalFault is why the journal on disk could not be opened. One in memory stands in for it.
	journalFault error
	tasks        *tasks.Group
	// startSeq tells what was in the journal before this client from what another
	// process of the same profile stores while it runs.
	startSeq int64
	bookmark bookmark
	storing  sync.Mutex // held from storing a message to showing it, which keeps the two in one order

	events   *eventQueue
	outbox   outbox
	receipts chan *outgoingReceipt

	open      context.Context // ends as Close begins, and with it any attempt to connect
	shut      context.CancelCauseFunc
	closeOnce sync.Once

	connecting sync.Mutex // held throughout Connect
	started    bool
	signedOnAt atomic.Pointer[place]

	takingKeys  sync.Mutex // held while the server's keys are on their way to the keystore
	protections protections
	rekeying    tasks.Mutex // held while a fresh key goes out

	changingEmergency sync.Mutex // held from reading that state to storing it

	mu                sync.Mutex
	link              *link         // nil while offline
	linked            chan struct{} // closed while there is a link
	sessions          map[mcdata.GroupID]*session
	interruptions     map[mcdata.GroupID]*interruption
	transfers         map[mcdata.MessageID]*transfer
	offers            []*offer // that wait for the user
	shown             recent[mcdata.MessageID, struct{}]
	told              recent[receiptKey, struct{}]
	sent              recent[mcdata.MessageID, *Sent]
	serverInstance    string
	serverPosition    *mcdata.Location // kept for an emergency while offline
	lastSent          *Sent
	lastSession       *session                              // that it went in, if any
	othersAlerts      map[mcdata.GroupID]mcdata.UserID      // that are active
	unconfirmed       map[mcdata.MessageID]*outgoingReceipt // while TDU1 runs
	aliases           aliasState
	emergency         emergencyState
	emergencyUnstored bool
	alertNews         recent[mcdata.GroupID, chan Outcome]
	controlAlerted    recent[mcdata.MessageID, struct{}]
	apps              map[string]chan appRun
	position          *mcdata.Location // as given to this client
	positionTold      bool             // and the server has confirmed it
}

// New opens the journal. It does not touch the network, so history can be read offline.
// A journal that is damaged or locked is left as it is: the client warns, and goes on without it.
func New(config Config) (*Client, error) {
	if err := config.Profile.Validate(); err != nil {
		return nil, invalid("profile: %v", err)
	}
	if config.Keys == nil {
		return nil, invalid("the configuration has no keystore")
	}
	j, startSeq, journalFault := openJournal(config.Journal, config)
	var err error
	if errors.Is(journalFault, journal.ErrNewer) {
		return nil, journalFault
	} else if journalFault != nil {
		if j, startSeq, err = openJournal("", config); err != nil {
			return nil, err
		}
	}
	open, shut := context.WithCancelCause(context.Background())
	c := &Client{
		config: config, journal: j, journalFault: journalFault, tasks: tasks.New(), startSeq: startSeq,
		receipts: make(chan *outgoingReceipt, maxReceipts), open: open, shut: shut,
		linked: make(chan struct{}), sessions: map[mcdata.GroupID]*session{}, transfers: map[mcdata.MessageID]*transfer{},
		outbox:        outbox{wake: make(chan struct{}, 1), first: map[mcdata.MessageID]time.Time{}},
		interruptions: map[mcdata.GroupID]*interruption{}, instance: uuid.NewString(), othersAlerts: map[mcdata.GroupID]mcdata.UserID{},
		aliases:     aliasState{chosen: map[mcdata.Alias]bool{}},
		unconfirmed: map[mcdata.MessageID]*outgoingReceipt{}, apps: map[string]chan appRun{},
	}
	c.events = newEventQueue(c.deliver)
	if journalFault != nil {
		c.warn("messages are sent and shown, but none is stored, and their senders are told so: %v", journalFault)
	}
	return c, nil
}

func openJournal(path string, config Config) (j *journal.Journal, lastSeq int64, err error) {
	if j, err = journal.Open(path, config.Keys.Secrets().JournalKey); err != nil {
		return nil, 0, err
	}
	if lastSeq, err = j.LastSeq(); err != nil {
		return nil, 0, errors.Join(err, j.Close())
	}
	return j, lastSeq, nil
}

// Profile returns the profile that the client was made with.
func (c *Client) Profile() Profile { return c.config.Profile }

func (c *Client) user() mcdata.UserID { return c.config.Profile.User }

// Connect registers with the server. From then until Close the client keeps its
// registration fresh, and reconnects when it must. After an error Connect may be
// called again. Events begin once the first call has ended.
func (c *Client) Connect(ctx context.Context) error {
	c.connecting.Lock()
	defer c.connecting.Unlock()
	switch {
	case c.closing():
		return errClosed
	case c.started:
		return invalid("the client is connected already")
	}
	if c.bookmark.file == nil && c.config.Journal != "" && c.journalFault == nil && !c.config.SendOnly {
		c.bookmark = openBookmark(c.config.Journal, c.startSeq)
		c.catchUp()
	}
	l, err := c.dial(ctx)
	if err != nil {
		c.events.start() // a warning must not wait for the server
		return err
	}
	c.started = true
	c.events.start(ConnectionChanged{State: Online})
	c.tasks.Go(c.sendReceipts)
	c.tasks.Go(c.sweepParts)
	c.watchExpiry()
	if !c.config.SendOnly {
		c.tasks.Go(c.serveOutbox)
		c.tasks.Go(c.pruneJournal)
	}
	c.tasks.Go(func() { c.maintain(l) })
	return nil
}

var errClosed = invalid("the client is closed")

// closing reports that Close has begun. Messages are then turned away, and their senders told.
func (c *Client) closing() bool { return c.open.Err() != nil }

// Close sends the receipts that are owed, leaves each group, unregisters and
// delivers the last events. A server that has gone quiet delays it by seconds.
func (c *Client) Close() (err error) {
	c.closeOnce.Do(func() {
		c.shut(errClosed)
		c.events.unbind()
		c.connecting.Lock()
		l, _ := c.online()
		c.connecting.Unlock()
		if l != nil {
			c.sayGoodbye(l)
			l.close()
		}
		c.finishApps()
		c.tasks.Stop()
		c.warnOfUnsentReceipts()
		c.warnOfUnrunApps()
		c.events.close()
		_ = c.bookmark.file.Close() // it may have none
		err = c.journal.Close()
	})
	return err
}

func (c *Client) sayGoodbye(l *link) {
	ctx, cancel := context.WithTimeout(l.flow.Context(), closeTimeout)
	defer cancel()
	c.stopTransfers(ctx)
	c.flushReceipts(ctx)
	var leaving sync.WaitGroup
	for _, g := range c.Groups() {
		leaving.Go(func() { _ = c.Leave(ctx, g.ID, "") }) // the server sees the link go in any case
	}
	leaving.Wait()
	// Over UDP only this tells the server, so it has its own time.
	last, cancelLast := context.WithTimeout(l.flow.Context(), closeTimeout)
	defer cancelLast()
	c.logOff(last, l)
	_, _ = c.register(last, l, 0)
}

// recent is a map that forgets its oldest entries.
type recent[Key comparable, Value any] struct {
	values map[Key]Value
	order  []Key
}

const maxRecent = 16_384

// put reports whether the key is new.
func (r *recent[Key, Value]) put(key Key, value Value) bool {
	if r.values == nil {
		r.values = map[Key]Value{}
	}
	_, known := r.values[key]
	r.values[key] = value
	if !known {
		r.order = append(r.order, key)
	}
	if len(r.order) > maxRecent {
		delete(r.values, r.order[0])
		r.order = r.order[1:]
	}
	return !known
}
