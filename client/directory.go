package client

import (
	"context"
	"time"

	"github.com/adhoc-mcx/muster/client/internal/presence"
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/mcdata"
)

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

// Who returns the other users who match criteria, or with none everyone who may
// take part in a group. It needs Muster's server, and the directory right.
func (c *Client) Who(ctx context.Context, criteria string) ([]User, error) {
	var users []User
	for next := 0; ; {
		page, err := c.parts.links.Ask(ctx, "list its users", wire.Who{Criteria: criteria, Next: next})
		if err != nil {
			return nil, exported(err)
		}
		for _, user := range page.Users {
			users = append(users, userOf(user))
		}
		if page.Next <= next {
			return users, nil
		}
		next = page.Next
	}
}

// DirectoryChanged is the event of news on the other users, for a client with
// [Config.WatchDirectory]. The first on each connection is whole. Later ones hold
// only the users who have moved, come, gone offline or changed an alias.
type DirectoryChanged struct {
	Users []User
	Whole bool
	// Areas, Labels and Partners are what criteria can name. They come with a whole directory.
	Areas  []mcdata.Area
	Labels map[string]string // the criteria that each stands for
	// Partners are the domains of the partner systems, whose users only [Client.Who] lists.
	Partners []string
	// StaleAfter is the age past which a reported position earns no invitation. Zero is never.
	StaleAfter time.Duration
}

func (DirectoryChanged) event() {}

func directoryChanged(update presence.DirectoryUpdate) DirectoryChanged {
	event := DirectoryChanged{Whole: update.Whole, Areas: update.Areas, Labels: update.Labels, Partners: update.Partners, StaleAfter: update.StaleAfter}
	for _, user := range update.Users {
		event.Users = append(event.Users, userOf(user))
	}
	return event
}
