package command

import (
	"context"
	"errors"
	"fmt"
	"io"
	"sync"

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
	Receiver *gps.Receiver // if not nil, its position is reported as it moves

	runner   *Runner
	ready    chan struct{} // closed after the first event
	unmarked chan mcdata.MessageID
	catchUp  func()                    // prints what Since asks for
	replayed map[mcdata.MessageID]bool // so that a live event does not print one twice
}

// Run connects, and carries out the commands in order. At the end of the input
// it lets them finish, leaves its groups and unregisters.
func (s *Script) Run(ctx context.Context) error {
	s.ready, s.unmarked = make(chan struct{}), make(chan mcdata.MessageID, maxUnmarked)
	s.Config.OnEvent = s.observe
	c, err := client.New(s.Config)
	if err != nil {
		return err
	}
	follower := NewEventFollower(c, s.Printer.Print)
	s.runner = &Runner{Frontend: Headless, Client: c, Follower: follower, Keys: s.Config.Keys, Emit: s.Printer.Print}
	if s.Since != (Since{}) {
		query, handled, err := s.Since.resolve(c)
		if err != nil {
			return errors.Join(err, c.Close())
		}
		s.catchUp, s.replayed = func() { s.replay(query, handled) }, map[mcdata.MessageID]bool{}
	}
	if err := c.Connect(ctx); err != nil {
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

func (s *Script) observe(event client.Event) {
	select {
	case <-s.ready:
	default: // the first event says that the client is online
		s.Printer.Print(Ready{User: s.Config.Profile.User})
		defer close(s.ready)
		if s.catchUp != nil {
			s.catchUp()
		}
	}
	s.runner.Observe(event)
	received, isMessage := event.(client.MessageReceived)
	if isMessage && s.replayed[received.Message.ID] {
		return
	}
	s.Printer.Print(EventOf(event, s.runner.Client.Profile().User))
	if isMessage {
		s.queueRead(received.Message)
	}
}

func (s *Script) queueRead(m mcdata.Message) {
	if s.MarkRead && m.From != s.Config.Profile.User && s.Printer.isOpen() {
		s.unmarked <- m.ID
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
