package command

import (
	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/mcdata"
)

// SenderPosition returns where a message's sender was, or nil if they have not said.
// The message's own Location falls back on its first place, where the sender need not be.
func SenderPosition(m mcdata.Message) *mcdata.Location {
	for _, payload := range m.Payloads {
		if place, ok := client.PlaceOf(payload); ok && m.Location != nil && place == *m.Location {
			return nil
		}
	}
	return m.Location
}
