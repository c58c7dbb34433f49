package command

import (
	"context"
	"encoding/json"
	"errors"

	"github.com/spf13/pflag"

	"github.com/adhoc-mcx/muster/client"
)

// onceFlag is the --once of a verb.
type onceFlag struct{ key string }

func (o *onceFlag) define(flags *pflag.FlagSet) {
	singleString(flags, &o.key, "once", "do it only once for this `KEY`; a repeat gives the first result again")
}

// keptResult is the first result for a key, with its words for a person.
type keptResult struct {
	Result Result   `json:"result"`
	Lines  []string `json:"lines"`
}

// run carries a verb out, unless the profile has done so with the same key. It then gives the first result again.
func (o onceFlag) run(j *job, kind client.Action, verb action) error {
	if o.key == "" || j.checking {
		return verb(j)
	}
	if repeat := j.Client.Repeat(kind, o.key); repeat != nil {
		return j.repeat(repeat)
	}
	err := verb(j)
	if repeat, ok := errors.AsType[*client.RepeatError](err); ok { // another process was quicker
		return j.repeat(repeat)
	}
	result := j.result.ended(err)
	kept, fault := json.Marshal(keptResult{result, result.lines})
	if fault == nil && !errors.Is(err, context.Canceled) { // an interrupted command has no result worth repeating
		j.Client.KeepResult(kind, o.key, kept)
	}
	return err
}

func (j *job) repeat(repeat *client.RepeatError) error {
	var first keptResult
	if json.Unmarshal(repeat.Result, &first) != nil { // the first command was killed, or is still running
		first.Result = Result{Command: j.result.Command, Message: repeat.Message, Group: repeat.Group}
		if !repeat.Message.IsZero() { // then it is in the outbox
			first.Result.Delivery, first.Result.Queued = deliveryUnknown, true
			first.Result = first.Result.ended(failure{exitUnreachable, "it waits in the outbox; `muster outbox --retry` sends it now", nil})
		}
	}
	first.Result.Tag, first.Result.reader, first.Result.Repeated = j.result.Tag, j.result.reader, true
	j.result = first.Result
	j.result.lines = first.Lines
	j.result.say("this was done before with the same key, and is not done again")
	if j.result.Command == NameOpen {
		j.noteOpened(repeat.Group)
	}
	if fault := j.result.Error; fault != nil {
		return failure{fault.Exit, fault.Text, nil}
	}
	return nil
}
