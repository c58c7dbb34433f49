package presence

import (
	"encoding/base64"
	"encoding/json"
	"time"

	"github.com/adhoc-mcx/muster/client/internal/device"
	"github.com/adhoc-mcx/muster/client/internal/link"
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/mcdata"
)

// Bounds on what a server's pages may add up to. The rest is left out.
const (
	maxDirectory = 200_000
	maxAreaBytes = 64 << 20
)

// DirectoryUpdate is the server's whole directory, or the users who have changed.
type DirectoryUpdate struct {
	Users      []wire.DirectoryUser
	Whole      bool
	Areas      []mcdata.Area
	Labels     map[string]string
	Partners   []string
	StaleAfter time.Duration
}

// WatchDirectory subscribes to the directory for the life of a link. It joins the pages of
// each update, and passes the update to take.
func WatchDirectory(d *device.Device, l *link.Link, take func(DirectoryUpdate)) {
	var update DirectoryUpdate
	var areas []byte
	l.Subscribe(l.Context(), wire.WatchDirectory{}, wire.TypeExtension, func(body wire.Body) {
		page := body.Extras()
		if page.Whole {
			update, areas = startWhole(page), nil
		}
		if len(areas) < maxAreaBytes {
			areas, _ = base64.StdEncoding.AppendDecode(areas, []byte(page.Areas)) // a fault shows when the JSON is read
		}
		update.Users = append(update.Users, page.Users[:min(len(page.Users), maxDirectory-len(update.Users))]...)
		if page.More {
			return
		}
		if err := json.Unmarshal(areas, &update.Areas); err != nil && areas != nil {
			d.Warn("the server's areas could not be read: %v", err)
		}
		take(update)
		update, areas = DirectoryUpdate{}, nil
	})
}

func startWhole(page wire.Extension) DirectoryUpdate {
	update := DirectoryUpdate{Whole: true, Labels: map[string]string{}, Partners: page.Partners, StaleAfter: time.Duration(page.StaleAfter) * time.Millisecond}
	for _, label := range page.Labels {
		update.Labels[label.Name] = label.Criteria
	}
	return update
}
