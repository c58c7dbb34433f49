package client

import (
	"cmp"
	"context"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/mcdata"
)

// Locate reports the user's position. The server's live criteria act on it at once.
func (c *Client) Locate(ctx context.Context, position mcdata.Location) error {
	if err := position.Validate(); err != nil {
		return invalid("%v", err)
	}
	store(c, "position", position)
	c.mu.Lock()
	c.position, c.positionTold = &position, false
	c.mu.Unlock()
	l, err := c.online()
	if err != nil {
		return err
	}
	return c.reportPosition(ctx, l, position)
}

func (c *Client) reportPosition(ctx context.Context, l *link, position mcdata.Location) error {
	report := &wire.LocationReport{Location: position, Emergency: c.InEmergency()}
	_, err := c.request(ctx, l, sip.MESSAGE, wire.ServiceMCData, wire.Body{Location: report})
	c.mu.Lock()
	defer c.mu.Unlock()
	c.positionTold = c.positionTold || err == nil && *c.position == position
	return err
}

// Position returns the one that this profile reported last, else the one that
// the server has for the user, else nil.
func (c *Client) Position() *mcdata.Location {
	if position, ok := load[mcdata.Location](c, "position"); ok {
		return &position
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	return cmp.Or(c.position, c.serverPosition)
}

// User is an entry of the server's directory.
type User struct {
	ID         mcdata.UserID
	Name       string
	Online     bool
	Stale      bool // matches by a position that is too old to earn an invitation
	Aliases    []mcdata.Alias
	Attributes map[string]string
	Position   *mcdata.Location // nil if it is unknown or private
	Reported   time.Time        // zero for a position from the roster
}

// Who returns the other users who match criteria, or with none everyone who may
// take part in a group. It needs Muster's server, and the directory right.
func (c *Client) Who(ctx context.Context, criteria string) ([]User, error) {
	var users []User
	for next := 0; ; {
		answer, err := c.ask(ctx, "list its users", wire.Body{Info: &wire.Info{Criteria: criteria}, Extension: &wire.Extension{Who: true, Next: next}})
		if err != nil {
			return nil, err
		}
		for _, user := range answer.Users {
			users = append(users, userOf(user))
		}
		if answer.Next <= next {
			return users, nil
		}
		next = answer.Next
	}
}

func userOf(entry wire.DirectoryUser) User {
	user := User{ID: entry.ID, Name: entry.Name, Online: entry.Online, Stale: entry.Stale, Aliases: entry.Aliases, Attributes: map[string]string{}}
	for _, attribute := range entry.Attributes {
		user.Attributes[attribute.Name] = attribute.Value
	}
	if p := entry.Position; p != nil {
		user.Position = &mcdata.Location{Lat: p.Lat, Lon: p.Lon}
		if p.Reported != nil {
			user.Reported = *p.Reported
		}
	}
	return user
}
