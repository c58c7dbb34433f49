package command

import (
	"context"
	"errors"
	"reflect"
	"slices"
	"strings"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/field/probe"
)

var errChecked = errors.New("the input is good")

// checkable are the verbs that judge their input before they do anything.
var checkable = []string{"send", "send-file", "open", "add", "remove", "modify", "alert", "who", "locate", "alias", "probe"}

// Check returns the bad input that running a command would find, as far as that
// takes no server. It uses the command up. Give it a client that is never connected.
func (c *Command) Check(ctx context.Context, offline *client.Client) error {
	if !slices.Contains(checkable, c.Name) {
		return nil
	}
	c.Focus = "sip:current@group.invalid" // whether there is one shows only in a real run
	r := &Runner{Frontend: Headless, Client: offline, Emit: func(Event) {}, checking: true}
	if err := r.Run(ctx, c).Err(); ExitCode(err) == exitUsage {
		return err
	}
	return nil
}

// EventFields returns the fields of each event that a client or a verb can have.
// Those inside an object, or a list of objects, are written as in "error.code".
func EventFields() map[string][]string {
	fields := map[string][]string{}
	for name, event := range map[string]any{
		"result": Result{}, "connection": connection{}, "invited": groupEvent{}, "joined": groupEvent{}, "left": ending{}, "released": ending{},
		"participants": participants{}, "message": storedMessage{}, "receipt": receipt{}, "alert": alert{}, "warning": fileFailure{},
		"offer": file{}, "file": file{}, "progress": progress{}, "decoded": decoded{}, "probe": probe.Round{}, "summary": probe.Summary{},
		"outbox": outbox{}, "key": keyEvent{}, "identity": identityEvent{}, "located": located{},
	} {
		fields[name] = fieldsOf(reflect.TypeOf(event), "")
	}
	for _, name := range []string{"invited", "joined", "left", "released", "participants", "message", "receipt", "alert", "warning", "offer", "file"} {
		fields[name] = slices.Compact(slices.Sorted(slices.Values(append(fields[name], "seq", "replayed"))))
	}
	return fields
}

func fieldsOf(t reflect.Type, prefix string) (names []string) {
	if t.Kind() == reflect.Pointer || t.Kind() == reflect.Slice {
		t = t.Elem()
	}
	if t.Kind() != reflect.Struct {
		return nil
	}
	for _, field := range reflect.VisibleFields(t) {
		if name, _, _ := strings.Cut(field.Tag.Get("json"), ","); name != "" && name != "-" {
			names = append(append(names, prefix+name), fieldsOf(field.Type, prefix+name+".")...)
		}
	}
	return names
}
