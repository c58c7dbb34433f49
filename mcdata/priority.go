package mcdata

import (
	"fmt"
	"slices"
)

// Priority says how urgent a message or a group is. A greater value is more urgent.
type Priority uint8

// The priorities of TS 23.282.
const (
	Normal Priority = iota
	ImminentPeril
	Emergency
)

var priorityNames = []string{"normal", "imminent-peril", "emergency"}

func (p Priority) String() string {
	if int(p) >= len(priorityNames) {
		return fmt.Sprintf("priority %d", p)
	}
	return priorityNames[p]
}

// MarshalText implements [encoding.TextMarshaler].
func (p Priority) MarshalText() ([]byte, error) { return []byte(p.String()), nil }

// UnmarshalText implements [encoding.TextUnmarshaler].
func (p *Priority) UnmarshalText(text []byte) error {
	i := slices.Index(priorityNames, string(text))
	if i < 0 {
		return fmt.Errorf("unknown priority %q: use normal, imminent-peril or emergency", text)
	}
	*p = Priority(i)
	return nil
}
