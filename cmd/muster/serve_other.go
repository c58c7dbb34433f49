//go:build !unix

package main

import "os"

// takeReleaseSignals returns none, as this system has no signal to spare.
func takeReleaseSignals() <-chan os.Signal { return nil }
