package client

import (
	"encoding/base64"
	"encoding/json"
	"time"

	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/mcdata"
)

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

// Bounds on what a server's pages may add up to. The rest is left out.
const (
	maxDirectory = 200_000
	maxAreaBytes = 64 << 20
)

func (c *Client) watchDirectory(l *link) {
	var news DirectoryChanged
	var areas []byte
	c.subscribe(l.flow.Context(), l, string(c.config.Profile.PSI), wire.DirectoryEvent, wire.TypeExtension, wire.Info{}, func(body wire.Body) {
		page := body.Extras()
		if page.Whole {
			news, areas = DirectoryChanged{Whole: true, Labels: map[string]string{}, Partners: page.Partners, StaleAfter: time.Duration(page.StaleAfter) * time.Millisecond}, nil
			for _, label := range page.Labels {
				news.Labels[label.Name] = label.Criteria
			}
		}
		if len(areas) < maxAreaBytes {
			areas, _ = base64.StdEncoding.AppendDecode(areas, []byte(page.Areas)) // a fault shows in the JSON
		}
		for _, user := range page.Users[:min(len(page.Users), maxDirectory-len(news.Users))] {
			news.Users = append(news.Users, userOf(user))
		}
		if page.More {
			return
		}
		if err := json.Unmarshal(areas, &news.Areas); err != nil && areas != nil {
			c.warn("the server's areas could not be read: %v", err)
		}
		c.emit(news)
		news, areas = DirectoryChanged{}, nil
	})
}

// Rights returns the user's rights as a roster writes them, such as "initiate;modify".
// Only Muster's server tells them, and only while the client is online.
func (c *Client) Rights() (rights string, known bool) {
	if l, _ := c.online(); l.extended() {
		return l.welcome.Rights, true
	}
	return "", false
}
