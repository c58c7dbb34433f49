// Package tether ends the processes of a test or a benchmark even if that panics or
// times out, and so runs no cleanup.
package tether
