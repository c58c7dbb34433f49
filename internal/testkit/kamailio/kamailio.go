// Package kamailio runs Kamailio on loopback, as a peer for tests and a baseline for benchmarks.
package kamailio

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"
)

const (
	startTimeout = 30 * time.Second
	stopTimeout  = 3 * time.Second
	pollInterval = 10 * time.Millisecond
)

// ErrMissing means that Kamailio, or a module of its own package, is not installed. A test skips on it.
var ErrMissing = errors.New("kamailio is missing; install the Debian packages kamailio and kamailio-tls-modules")

// Config says how to run Kamailio.
type Config struct {
	// File is the path of the configuration.
	File string
	// Defines are passed with -A. A value is the configuration's own text, so a string needs its quotes.
	// An empty value only defines the name.
	Defines map[string]string
	// Sockets are where File listens. Start waits for each.
	Sockets []Socket
	// SharedMemory is in megabytes. Zero leaves Kamailio's default.
	SharedMemory int
	// Allocator names the manager of that memory, for -x. Empty leaves Kamailio's default.
	Allocator string
}

// Process is a running Kamailio with its children.
type Process struct {
	cmd    *exec.Cmd
	dir    string
	exited chan struct{}
	log    string // the log's content, kept after Stop has removed the file
}

// Start returns once Kamailio listens. If it does not, the error holds its log.
func Start(ctx context.Context, config Config) (*Process, error) {
	program, err := find()
	if err != nil {
		return nil, err
	}
	file, err := filepath.Abs(config.File)
	if err != nil {
		return nil, err
	}
	dir, err := os.MkdirTemp("", "kamailio")
	if err != nil {
		return nil, err
	}
	p := &Process{cmd: exec.Command(program, config.arguments(file, dir)...), dir: dir, exited: make(chan struct{})}
	if err := p.launch(); err != nil {
		return nil, errors.Join(err, os.RemoveAll(dir))
	}
	if err := p.await(ctx, config.Sockets); err != nil {
		p.Stop()
		if strings.Contains(p.log, "could not find module") {
			err = ErrMissing
		}
		return nil, fmt.Errorf("%w\n%s", err, p.log)
	}
	return p, nil
}

// find also looks in /usr/sbin, which an ordinary user's PATH lacks.
func find() (string, error) {
	for _, name := range []string{"kamailio", "/usr/sbin/kamailio"} {
		if program, err := exec.LookPath(name); err == nil {
			return program, nil
		}
	}
	return "", ErrMissing
}

func (c Config) arguments(file, dir string) []string {
	args := []string{"-DD", "-E", "-f", file, "-w", dir, "-Y", dir}
	if c.SharedMemory > 0 {
		args = append(args, "-m", strconv.Itoa(c.SharedMemory))
	}
	if c.Allocator != "" {
		args = append(args, "-x", c.Allocator)
	}
	for _, name := range slices.Sorted(maps.Keys(c.Defines)) {
		if value := c.Defines[name]; value != "" {
			name += "=" + value
		}
		args = append(args, "-A", name)
	}
	return args
}

func (p *Process) launch() error {
	log, err := os.Create(p.logPath())
	if err != nil {
		return err
	}
	defer log.Close()
	p.cmd.Stdout, p.cmd.Stderr = log, log
	isolate(p.cmd)
	if err := p.cmd.Start(); err != nil {
		return err
	}
	go func() {
		_ = p.cmd.Wait()
		close(p.exited)
	}()
	return nil
}

func (p *Process) await(ctx context.Context, sockets []Socket) error {
	ctx, cancel := context.WithTimeout(ctx, startTimeout)
	defer cancel()
	for _, socket := range sockets {
		for !socket.listens() {
			select {
			case <-p.exited:
				return fmt.Errorf("kamailio ended before it listened on %s: %s", socket, p.cmd.ProcessState)
			case <-ctx.Done():
				return fmt.Errorf("kamailio does not listen on %s: %w", socket, ctx.Err())
			case <-time.After(pollInterval):
			}
		}
	}
	return nil
}

func (p *Process) logPath() string { return filepath.Join(p.dir, "kamailio.log") }

// Log returns what Kamailio has written so far. It works after Stop too.
func (p *Process) Log() string {
	if log, err := os.ReadFile(p.logPath()); err == nil {
		return string(log)
	}
	return p.log
}

// Stop ends Kamailio and its children, and removes its run directory. A second call does nothing.
func (p *Process) Stop() {
	if p.cmd.Process == nil {
		return
	}
	_ = terminate(p.cmd.Process)
	select {
	case <-p.exited:
	case <-time.After(stopTimeout):
	}
	_ = killGroup(p.cmd.Process)
	<-p.exited
	p.cmd.Process = nil
	p.log = p.Log()
	_ = os.RemoveAll(p.dir)
}
