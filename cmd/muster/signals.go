package main

import (
	"context"
	"os"
	"os/signal"
	"syscall"
)

// untilStopped returns a context that ends when a signal asks the program to stop.
func untilStopped() context.Context {
	// SIGINT counts even if it is inherited as ignored. A shell script starts each
	// background job so, and may well stop it with `kill -INT`.
	signals := []os.Signal{os.Interrupt, syscall.SIGTERM}
	if !signal.Ignored(syscall.SIGHUP) { // as it is under nohup, which listening for it would undo
		signals = append(signals, syscall.SIGHUP)
	}
	ctx, stop := signal.NotifyContext(context.Background(), signals...)
	context.AfterFunc(ctx, stop) // a second signal ends the process at once
	// A closed pipe is then a failed write, and the client still signs off.
	signal.Notify(make(chan os.Signal, 1), syscall.SIGPIPE)
	return ctx
}

// takeHangUps is for a command that SIGHUP does not stop.
func takeHangUps() <-chan os.Signal {
	hangUps := make(chan os.Signal, 1)
	signal.Ignore(syscall.SIGHUP) // takes it from untilStopped
	signal.Notify(hangUps, syscall.SIGHUP)
	return hangUps
}
