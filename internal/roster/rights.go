package roster

import (
	"fmt"
	"slices"
	"strings"

	"github.com/adhoc-mcx/muster/internal/support/spelling"
)

// Rights is a set of things that a user may do.
type Rights uint16

// The rights, in the order of rightNames.
const (
	Initiate      Rights = 1 << iota // start a group
	Participate                      // be in a group
	Emergency                        // send with emergency priority
	ImminentPeril                    // send with imminent-peril priority
	Modify                           // change who is in someone else's group
	Release                          // end someone else's group
	History                          // query stored dispositions
	ShareLocation                    // have the own position passed on
	Participants                     // see who is in a group
	Directory                        // look up users and their positions

	// All is every right.
	All Rights = 1<<iota - 1
	// Default is what a user with an empty rights cell gets.
	Default = Initiate | Participate | Emergency | ImminentPeril | ShareLocation | Participants
)

var rightNames = []string{
	"initiate", "participate", "emergency", "imminent-peril", "modify",
	"release", "history", "share-location", "participants", "directory",
}

const allRights, noRights = "all", "none"

// Has reports whether r holds every one of the wanted rights.
func (r Rights) Has(wanted Rights) bool { return r&wanted == wanted }

// String writes the set as a roster does: "initiate;participate", "all" or "none".
func (r Rights) String() string {
	switch r {
	case All:
		return allRights
	case 0:
		return noRights
	}
	var names []string
	for i, name := range rightNames {
		if r.Has(1 << i) {
			names = append(names, name)
		}
	}
	return strings.Join(names, ";")
}

var hyphenateRights = strings.NewReplacer(
	"imminent peril", "imminent-peril", "share location", "share-location", "_", "-", "–", "-", "‑", "-",
)

func parseRights(cell string) (Rights, error) {
	names := splitCell(hyphenateRights.Replace(strings.ToLower(cell)))
	if len(names) == 0 {
		return Default, nil
	}
	var rights Rights
	for _, name := range names {
		switch i := slices.Index(rightNames, name); {
		case i >= 0:
			rights |= 1 << i
		case name == allRights:
			rights = All
		case name != noRights:
			return 0, unknownRight(name)
		case len(names) > 1:
			return 0, fmt.Errorf("%q stands beside other rights; remove it or them", noRights)
		}
	}
	return rights, nil
}

func unknownRight(name string) error {
	valid := slices.Concat(rightNames, []string{allRights, noRights})
	nearest, ok := spelling.Nearest(name, valid)
	if ok {
		return fmt.Errorf("unknown right %.40q; did you mean %q?", name, nearest)
	}
	return fmt.Errorf("unknown right %.40q; use any of %s", name, strings.Join(valid, ", "))
}

// MarshalText implements [encoding.TextMarshaler].
func (r Rights) MarshalText() ([]byte, error) { return []byte(r.String()), nil }

// UnmarshalText implements [encoding.TextUnmarshaler], and reads what a roster's cell holds.
func (r *Rights) UnmarshalText(text []byte) (err error) {
	*r, err = parseRights(string(text))
	return err
}
