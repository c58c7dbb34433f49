//go:build !linux

package main

// abortOnCrash does nothing here: a crash exits with 2, and so dumps no core.
func abortOnCrash() {}
