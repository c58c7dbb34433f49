package client

import (
	"cmp"
	"encoding/json"
	"slices"
	"strings"

	"github.com/adhoc-mcx/muster/client/internal/device"
	"github.com/adhoc-mcx/muster/mcdata"
)

type savedTarget struct {
	Name     string          `json:"name"`
	Users    []mcdata.UserID `json:"users"`
	Criteria string          `json:"criteria"`
}

// Save keeps users, criteria or both under a name, whatever its letter case.
func (c *Client) Save(name string, users []mcdata.UserID, criteria string) error {
	value, err := json.Marshal(savedTarget{name, users, criteria})
	if err = cmp.Or(err, c.parts.device.JournalFault); err != nil {
		return err
	}
	return c.parts.device.Journal.Put("saved/"+strings.ToLower(name), value)
}

// Saved returns what [Client.Save] kept.
func (c *Client) Saved(name string) (users []mcdata.UserID, criteria string, ok bool) {
	saved, ok := device.Load[savedTarget](c.parts.device, "saved/"+strings.ToLower(name))
	return saved.Users, saved.Criteria, ok
}

// SavedNames returns the names that [Client.Save] was given, sorted.
func (c *Client) SavedNames() (names []string) {
	for _, saved := range device.LoadAll[savedTarget](c.parts.device, "saved/") {
		names = append(names, saved.Name)
	}
	slices.Sort(names)
	return names
}

// Keep stores a small value of the program's own in the journal, encrypted like
// the rest: an unsent draft, say. A nil value deletes it.
func (c *Client) Keep(name string, value []byte) error {
	return cmp.Or(c.parts.device.Journal.Put("kept/"+name, value), c.parts.device.JournalFault)
}

// Kept returns what [Client.Keep] stored, or nil.
func (c *Client) Kept(name string) []byte {
	value, _ := c.parts.device.Journal.Get("kept/" + name) // one that cannot be read counts as absent
	return value
}
