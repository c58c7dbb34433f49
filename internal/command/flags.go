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

// Text defines a flag whose value reads itself.
func Text(flags *pflag.FlagSet, value encoding.TextUnmarshaler, name, usage string) {
	flags.Func(name, usage, func(text string) error { return value.UnmarshalText([]byte(text)) })
}

// once defines a flag that may be neither empty nor repeated, as either could
// send a message to the wrong people.
func once(flags *pflag.FlagSet, value *string, name, usage string) {
	flags.Func(name, usage, func(text string) error {
		if *value != "" {
			return fmt.Errorf("it is given twice, as %q and %q; give it once", *value, text)
		}
		if *value = text; strings.TrimSpace(text) == "" {
			return errEmpty
		}
		return nil
	})
}

// optionFlags are those that a message and a session share.
type optionFlags struct {
	emergency, peril, clear, withLocation bool
	as                                    string
}

func (o *optionFlags) define(flags *pflag.FlagSet) {
	flags.BoolVar(&o.emergency, "emergency", false, "as an emergency, which lasts until: emergency cancel")
	flags.BoolVar(&o.peril, "imminent-peril", false, "as imminent peril")
	once(flags, &o.as, "as", "as an active functional `ALIAS`")
	flags.BoolVar(&o.clear, "clear", false, "without end-to-end encryption")
	flags.BoolVar(&o.withLocation, "with-location", false, "with your position")
}

func (o *optionFlags) resolve(j *job) (options client.Options, err error) {
	options = client.Options{Clear: o.clear, WithLocation: o.withLocation}
	switch {
	case o.emergency && o.peril:
		return options, Invalid("choose one of --emergency and --imminent-peril")
	case o.emergency:
		options.Priority = mcdata.Emergency
	case o.peril:
		options.Priority = mcdata.ImminentPeril
	}
	options.As, err = j.alias(o.as)
	return options, err
}
