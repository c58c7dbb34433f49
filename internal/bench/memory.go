package main

import (
	"bytes"
	"context"
	"fmt"
	"os"
	"os/exec"
	"time"

	"github.com/creack/pty"

	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/mcdata"
)

// memory measures resident memory, which includes garbage that has not been collected yet.
func (b *bench) memory(ctx context.Context) error {
	const rounds = 3 // at most: each starts afresh, and takes long
	for _, m := range []struct {
		what, unit string
		measure    func(context.Context) (float64, error)
	}{
		{fmt.Sprintf("Server memory for each of %s connected users, TLS; the aim is under 60 KB", comma(b.connected)), " KB", b.userMemory},
		{fmt.Sprintf("And for each participant of %d sessions of %s", b.connected/b.many, comma(b.many)), " KB", b.participantMemory},
		{fmt.Sprintf("The console's memory, with %s users online and after %s messages", comma(b.many), comma(b.many)), " MB", b.consoleMemory},
	} {
		values := series{unit: m.unit}
		for range min(b.rounds, rounds) {
			value, err := m.measure(ctx)
			b.clean()
			if err != nil {
				return err
			}
			values.rounds = append(values.rounds, value)
		}
		b.note(m.what, values)
	}
	return nil
}

// growth returns by how many kilobytes the server grows during add, divided by count.
func (s *system) growth(count int, add func() error) (float64, error) {
	before, err := resident(s.pid)
	if err == nil {
		err = add()
	}
	if err != nil {
		return 0, err
	}
	after, err := resident(s.pid)
	return (after - before) / 1e3 / float64(count), err
}

func (b *bench) userMemory(ctx context.Context) (float64, error) {
	s, err := b.serve(ctx, mcdata.TLS, b.connected, func(int) string { return "crew,," })
	if err != nil {
		return 0, err
	}
	return s.growth(b.connected, func() error {
		_, err := b.registerUnits(ctx, s.serverTarget, b.connected, 1, func() handlers { return handlers{} })
		return err
	})
}

func (b *bench) participantMemory(ctx context.Context) (float64, error) {
	f, err := b.newFleet(ctx, mcdata.TLS, b.many)
	if err != nil {
		return 0, err
	}
	return f.growth(b.connected, func() (err error) {
		for i := 0; i < b.connected/b.many && err == nil; i++ {
			_, err = f.open(ctx, f.criteria(b.many), b.many)
		}
		return err
	})
}

func (b *bench) consoleMemory(ctx context.Context) (float64, error) {
	f, err := b.newFleet(ctx, mcdata.TLS, b.many)
	if err != nil {
		return 0, err
	}
	pid, err := b.startConsole(ctx, f.system)
	if err != nil {
		return 0, err
	}
	headers := serviceHeaders(wire.ServiceSDS, mcdata.Normal)
	send := sampler(func(ctx context.Context) (time.Duration, error) {
		body, err := sealedText(f.key)
		if err != nil {
			return 0, err
		}
		body.Info = addressed(wire.StandaloneSDS, "id="+enrolled) // the server refuses it unless the console is online
		if _, err := f.dispatcher.begin(dispatcher).do(ctx, "MESSAGE", headers, body); err != nil {
			return 0, err
		}
		return 0, f.awaitReport(ctx)
	})
	if _, err := (&bench{rounds: 1}).interleave(ctx, b.many, send); err != nil {
		return 0, err
	}
	size, err := resident(pid)
	return size / 1e6, err
}

// startConsole runs it on a terminal of 120×35, and returns once it shows that it is online.
func (b *bench) startConsole(ctx context.Context, s *system) (pid int, err error) {
	cmd := exec.CommandContext(ctx, b.muster)
	cmd.Env, err = b.enrol(ctx, s)
	if err != nil {
		return 0, err
	}
	cmd.Env = append(cmd.Env, "TERM=xterm-256color", "LANG=C.UTF-8")
	terminal, err := pty.StartWithSize(cmd, &pty.Winsize{Cols: 120, Rows: 35})
	if err != nil {
		return 0, err
	}
	b.onClean(func() {
		_ = cmd.Process.Signal(os.Kill)
		_ = cmd.Wait()
		_ = terminal.Close()
	})
	online := newCountdown(1, nil)
	go func() {
		for screen := make([]byte, 64<<10); ; {
			n, err := terminal.Read(screen)
			if err != nil {
				return
			}
			if bytes.Contains(bytes.ToLower(screen[:n]), []byte("online")) {
				online.count()
			}
		}
	}()
	_, err = sampler(online.wait).sample(ctx)
	return cmd.Process.Pid, err
}
