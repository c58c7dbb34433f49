package command

import (
	"encoding"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/spf13/pflag"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/mcdata"
)

// Choice defines a flag that takes one of some words.
func Choice[Value any](flags *pflag.FlagSet, value *Value, name, usage string, words map[string]Value) {
	flags.Func(name, usage, func(text string) error {
		chosen, ok := words[strings.ToLower(text)]
		if !ok {
			return fmt.Errorf("%q is not one of %s", text, strings.Join(slices.Sorted(maps.Keys(words)), ", "))
		}
		*value = chosen
		return nil
	})
}

// Text defines a flag whose value is parsed by its UnmarshalText method.
func Text(flags *pflag.FlagSet, value encoding.TextUnmarshaler, name, usage string) {
	flags.Func(name, usage, func(text string) error { return value.UnmarshalText([]byte(text)) })
}

// singleString defines a flag that may be neither empty nor repeated, as either could
// send a message to the wrong people.
func singleString(flags *pflag.FlagSet, value *string, name, usage string) {
	flags.Func(name, usage, func(text string) error {
		if *value != "" {
			return fmt.Errorf("it is given twice, as %q and %q; give it once", *value, text)
		}
		*value = text
		if strings.TrimSpace(text) == "" {
			return errEmpty
		}
		return nil
	})
}

// Options are those that a message, a file and a session share.
type Options struct {
	Emergency, ImminentPeril bool
	Clear                    bool // without end-to-end encryption
	WithLocation             bool

	aliasFlag string
}

func (o *Options) define(flags *pflag.FlagSet) {
	flags.BoolVar(&o.Emergency, "emergency", o.Emergency, "as an emergency, which lasts until: emergency cancel")
	flags.BoolVar(&o.ImminentPeril, "imminent-peril", o.ImminentPeril, "as imminent peril")
	singleString(flags, &o.aliasFlag, "as", "as an active functional `ALIAS`")
	flags.BoolVar(&o.Clear, "clear", o.Clear, "without end-to-end encryption")
	flags.BoolVar(&o.WithLocation, "with-location", o.WithLocation, "with your position")
}

func (o *Options) resolve(j *job) (options client.Options, err error) {
	options = client.Options{Clear: o.Clear, WithLocation: o.WithLocation, As: j.command.Alias}
	switch {
	case o.Emergency && o.ImminentPeril:
		return options, Invalid("choose one of --emergency and --imminent-peril")
	case o.Emergency:
		options.Priority = mcdata.Emergency
	case o.ImminentPeril:
		options.Priority = mcdata.ImminentPeril
	}
	if o.aliasFlag != "" {
		options.As, err = j.alias(o.aliasFlag)
	}
	return options, err
}
