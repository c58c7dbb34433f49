package command

import (
	"context"
	"errors"
	"fmt"
	"io"
	"sync"
	"time"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/field/gps"
	"github.com/adhoc-mcx/muster/mcdata"
)

// maxUnmarked bounds the messages that wait to be marked read. When it is full, events wait.
const maxUnmarked = 4096

// Script is a client driven by lines of commands.
type Script struct {
	Config   client.Config
	Input    io.Reader // if nil, it listens until its context ends
	Printer  *Printer
	MarkRead bool // mark each message read once it is printed
	Since    Since
	After    After
	Receiver *gps.Receiver // if not nil, its position is reported as it moves

	runner   *Runner
	ready    chan struct{} // closed after the first live event
	unmarked chan mcdata.MessageID
	begun    sync.Once      // prints what comes before the first event
	replayed map[int64]bool // what Since has printed, by seq
}

// Run connects, and carries out the commands in order. At the end of the input
// it lets them finish, leaves its groups and unregisters.
func (s *Script) Run(ctx context.Context) error {
	s.ready, s.unmarked = make(chan struct{}), make(chan mcdata.MessageID, maxUnmarked)
	if s.Since != (Since{}) && s.After != (After{}) {
		return Invalid("give either --after or --since")
	}
	s.Config.OnEvent = func(event client.Event) { s.runner.Observe(event) }
	s.Config.OnLogged, s.Config.After = s.observe, s.After.seq
	c, err := client.New(s.Config)
	if err != nil {
		return err
	}
	follower := NewEventFollower(c, s.Printer.Print)
	s.runner = &Runner{Frontend: Headless, Client: c, Follower: follower, Keys: s.Config.Keys, Emit: s.Printer.Print}
	if err := s.Since.check(c); err != nil {
		return errors.Join(err, c.Close())
	}
	if err := s.connect(ctx, c); err != nil {
		s.Printer.Print(connection{client.Offline, err.Error()})
		return errors.Join(err, c.Close())
	}
	closed, marked := make(chan struct{}), make(chan struct{})
	var marker sync.WaitGroup
	marker.Go(func() { s.markRead(marked, closed) })
	<-s.ready
	if s.Receiver != nil {
		follower.follow(s.Receiver)
		s.Input = follower.holdUntilFirstFix(ctx, s.Input)
	}

	if s.Input == nil {
		read, stop := s.Printer.untilClosed(ctx)
		defer stop()
		<-read.Done()
	} else {
		if c.InEmergency() {
			s.Printer.Print(earlierEmergency)
		}
		err = s.runLines(ctx)
	}
	follower.Stop()
	c.Flush()
	s.unmarked <- mcdata.MessageID{}
	<-marked
	err = errors.Join(err, c.Close(), s.Printer.Failure())
	close(closed)
	marker.Wait()
	return err
}

// connect says so if a script that stays has to wait for its server.
func (s *Script) connect(ctx context.Context, c *client.Client) error {
	if s.Config.Stay {
		waiting := time.AfterFunc(time.Second, func() { s.Printer.Print(connection{client.Reconnecting, "waiting for the server at " + c.Server()}) })
		defer waiting.Stop()
	}
	return c.Connect(ctx)
}

func (s *Script) observe(logged client.Logged) {
	s.begun.Do(func() {
		s.Printer.Print(Ready{User: s.Config.Profile.User})
		if s.Since != (Since{}) {
			s.replaySince()
		}
	})
	if !s.replayed[logged.Seq] {
		s.print(logged)
	}
	select {
	case <-s.ready:
	default:
		if _, online := logged.Event.(client.ConnectionChanged); online { // it follows the replay
			close(s.ready)
		}
	}
}

// print also has a message marked read, if the script asks for that.
func (s *Script) print(logged client.Logged) {
	self := s.Config.Profile.User
	s.Printer.Print(loggedEventOf(logged, self))
	received, isMessage := logged.Event.(client.MessageReceived)
	if isMessage && s.MarkRead && !logged.Ahead && received.Message.From != self && s.Printer.isOpen() {
		s.unmarked <- received.Message.ID
	}
}

// markRead marks the queued messages read. The zero ID is the signal to stop: it then closes
// marked, and discards further IDs until closed is closed, so that no event blocks the closing client.
func (s *Script) markRead(marked chan<- struct{}, closed <-chan struct{}) {
	for id := <-s.unmarked; !id.IsZero(); id = <-s.unmarked {
		if err := s.runner.Client.MarkRead(context.Background(), id); err != nil {
			s.Printer.Print(warning{fmt.Sprintf("message %s is not marked read yet: %v", id, err)})
		}
	}
	close(marked)
	for {
		select {
		case <-s.unmarked:
		case <-closed:
			return
		}
	}
}
