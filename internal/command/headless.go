package command

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"sync"
	"time"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/textfile"
	"github.com/adhoc-mcx/muster/mcdata"
)

const (
	// maxRunning bounds the commands under way. The next line waits for a place.
	maxRunning = 1024
	// maxUnmarked bounds the messages that wait to be marked read. Events wait for a place.
	maxUnmarked = 4096
	// idleInput is how long the next line is waited for once the output is closed.
	idleInput = 500 * time.Millisecond
)

// Script is a client driven by lines of commands.
type Script struct {
	Config   client.Config
	Input    io.Reader // if nil, it listens until its context ends
	Printer  *Printer
	MarkRead bool // each message, once it is printed
	Since    Since

	runner   *Runner
	ready    chan struct{}
	unmarked chan mcdata.MessageID
	catchUp  func() // prints what Since asks for
	replayed map[mcdata.MessageID]bool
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
	s.runner = &Runner{Door: Headless, Client: c, Keys: s.Config.Keys, Emit: s.Printer.Print}
	if s.Since != (Since{}) {
		query, seen, err := s.Since.backlog(c)
		if err != nil {
			return errors.Join(err, c.Close())
		}
		s.catchUp, s.replayed = func() { s.replay(query, seen) }, map[mcdata.MessageID]bool{}
	}
	if err := c.Connect(ctx); err != nil {
		s.Printer.Print(connection{client.Offline, err.Error()})
		return errors.Join(err, c.Close())
	}
	closed, marked := make(chan struct{}), make(chan struct{})
	var marker sync.WaitGroup
	marker.Go(func() { s.markRead(marked, closed) })
	<-s.ready

	if s.Input == nil {
		read, stop := s.Printer.whileRead(ctx)
		defer stop()
		<-read.Done()
	} else {
		if c.InEmergency() {
			s.Printer.Print(earlierEmergency)
		}
		err = s.runLines(ctx)
	}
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
	if s.Printer.Print(EventOf(event, s.runner.Client.Profile().User)); isMessage {
		s.queueRead(received.Message)
	}
}

func (s *Script) queueRead(m mcdata.Message) {
	if s.MarkRead && m.From != s.Config.Profile.User && s.Printer.isRead() {
		s.unmarked <- m.ID
	}
}

// markRead closes marked on reaching the zero ID. What comes after that is
// passed over, as the client is closing.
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

// runLines prints results in the order of their commands, but for lasting ones and emergencies that overtake.
func (s *Script) runLines(ctx context.Context) error {
	var running sync.WaitGroup
	defer running.Wait()
	places, earlier := make(chan struct{}, maxRunning), make(chan struct{})
	close(earlier)
	var queue Queue
	lines, failure := readLines(ctx, s.Input)
	// Commands that are written already are carried out even if nobody reads their results.
	lost := s.Printer.lost()
	for {
		var line string
		var idle <-chan time.Time
		if lost == nil {
			idle = time.After(idleInput)
		}
		select {
		case line = <-lines:
		case <-lost:
			lost = nil
			continue
		case <-idle:
			return nil
		case err := <-failure:
			return err
		case <-ctx.Done():
			return nil
		}
		words, unreadable := Split(line)
		if len(words) == 0 && unreadable == nil {
			continue
		}
		c, err := Parse(words)
		order := printOrder{after: earlier, done: make(chan struct{})}
		earlier = order.done
		turn := queue.Join(c)
		places <- struct{}{}
		running.Go(func() {
			turn.Take(func(overtook bool) {
				command := s.start(ctx, c, cmp.Or(unreadable, err))
				running.Go(func() {
					s.finish(command, overtook, order)
					<-places
				})
			})
		})
	}
}

// printOrder is a result's place among the others.
type printOrder struct {
	after <-chan struct{}
	done  chan struct{}
}

// start does not run a command that could not be read, or whose turn comes after an interrupt.
func (s *Script) start(ctx context.Context, c *Command, fault error) Running {
	if fault == nil && ctx.Err() != nil {
		fault = errors.New("interrupted before the command had begun")
	}
	if fault == nil {
		return s.runner.Start(ctx, c)
	}
	failed := make(chan Result, 1)
	failed <- c.Failed(fault)
	return Running{Result: failed}
}

func (s *Script) finish(command Running, overtook bool, order printOrder) {
	show := func() {
		result := <-command.Result
		s.runner.Client.Flush()
		s.Printer.Print(result)
	}
	if overtook {
		show()
	}
	if <-order.after; !overtook && !command.Lasting {
		show()
	}
	if close(order.done); !overtook && command.Lasting {
		show()
	}
}

// readLines sends nil as the failure at the end of the input. Its goroutine ends
// with ctx or, as a read cannot be interrupted, with the next line.
func readLines(ctx context.Context, input io.Reader) (<-chan string, <-chan error) {
	lines, failure := make(chan string), make(chan error, 1)
	go func() {
		scanner := bufio.NewScanner(textfile.NewReader(input))
		scanner.Buffer(nil, 1<<30) // the reader has the real limit
		for scanner.Scan() {
			select {
			case lines <- scanner.Text():
			case <-ctx.Done():
				return
			}
		}
		failure <- scanner.Err()
	}()
	return lines, failure
}
