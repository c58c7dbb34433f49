package main

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"os/exec"
)

// A peer is a child process that runs this same program. It is either a baseline that takes
// the server's place, or a background load that must not share the load generator's
// scheduler.
type peer string

const (
	peerVariable = "MUSTER_BENCH_PEER"

	loopPeer     peer = "loop"
	binderPeer   peer = "binder"
	relayPeer    peer = "relay"
	fileLoadPeer peer = "hauler"
)

// servePeer returns only if this process is not a peer.
func servePeer() {
	name := peer(os.Getenv(peerVariable))
	if run := map[peer]func(*pipe) error{loopPeer: runLoop, binderPeer: runBinder, relayPeer: runRelay, fileLoadPeer: runFileLoad}[name]; run != nil {
		exit(fmt.Errorf("the %s ended: %w", name, run(&pipe{json.NewDecoder(os.Stdin), os.Stdout})))
	}
}

// pipe carries JSON between a peer and its parent.
type pipe struct {
	in  *json.Decoder
	out io.Writer
}

// startPeer starts a peer, which runs until the job's cleanup.
func (b *bench) startPeer(ctx context.Context, name peer) (*pipe, error) {
	self, err := os.Executable()
	if err != nil {
		return nil, err
	}
	cmd := exec.CommandContext(ctx, self)
	cmd.Env, cmd.Stderr = append(os.Environ(), peerVariable+"="+string(name)), os.Stderr
	stdin, err := cmd.StdinPipe()
	if err != nil {
		return nil, err
	}
	stdout, err := cmd.StdoutPipe()
	if err != nil {
		return nil, err
	}
	return &pipe{json.NewDecoder(stdout), stdin}, b.start(cmd, os.Kill)
}

func writeJSON[Value any](p *pipe, value Value) error { return json.NewEncoder(p.out).Encode(value) }

func readJSON[Value any](p *pipe) (value Value, err error) {
	err = p.in.Decode(&value)
	return value, err
}

func roundTrip[Answer, Question any](p *pipe, question Question) (answer Answer, err error) {
	if err := writeJSON(p, question); err != nil {
		return answer, err
	}
	return readJSON[Answer](p)
}
