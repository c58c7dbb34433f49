package main

import (
	"errors"
	"fmt"
	"net"

	"github.com/adhoc-mcx/muster/internal/command"
	"github.com/adhoc-mcx/muster/internal/field/capture"
	"github.com/adhoc-mcx/muster/internal/field/trace"
)

// tracing is what --trace asks for.
type tracing struct {
	path     string
	file     *capture.File
	recorder *trace.Recorder
}

// start does nothing without the flag, or a second time.
func (t *tracing) start() (err error) {
	if t.path == "" || t.file != nil {
		return nil
	}
	t.file, err = capture.Create(t.path)
	if err != nil {
		return command.Invalid("--trace: %v; name a new file, or an earlier capture, in a folder that exists", err)
	}
	t.recorder = trace.NewRecorder(t.file)
	return nil
}

// tap returns nil without the flag.
func (t *tracing) tap() func(net.Conn) net.Conn {
	if t.recorder == nil {
		return nil
	}
	return t.recorder.Wrap
}

func (t *tracing) finish() (err error) {
	if t.recorder == nil {
		return nil
	}
	t.recorder.Flush()
	dropped := t.recorder.Dropped()
	if dropped > 0 {
		err = fmt.Errorf("the trace lacks %d frames that came faster than %s took them; put it on a faster disk", dropped, t.path)
	}
	return errors.Join(err, t.file.Close())
}
