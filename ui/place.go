package ui

import (
	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/command"
	"github.com/adhoc-mcx/muster/mcdata"
)

// mentionedPlace is one that a user's message is about. They need not be there.
type mentionedPlace struct {
	by mcdata.UserID
	at mcdata.Location
}

// keepPlaceApart leaves a message no Location but its sender's own. Otherwise the
// map and the banner would send help to a place that the message is only about.
func (c *console) keepPlaceApart(m *mcdata.Message) {
	if m.Location != nil && command.SenderPosition(*m) == nil {
		c.lastPlace, m.Location = mentionedPlace{m.From, *m.Location}, nil
	} else if m.From == c.lastPlace.by {
		c.lastPlace = mentionedPlace{}
	}
}

// withoutPlace does the same for an alert that came in a message, and so follows it with the same Location.
func (c *console) withoutPlace(alert client.AlertChanged) client.AlertChanged {
	if alert.Location != nil && c.lastPlace == (mentionedPlace{alert.From, *alert.Location}) {
		alert.Location = nil
	}
	return alert
}
