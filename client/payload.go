package client

import (
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/mcdata"
)

// LocationPayload returns a place as a payload, true to about 2 m. Unlike
// [Options.WithLocation] it is encrypted end to end, and can be any place.
// A recipient finds it in [mcdata.Message.Location], unless the sender's own position is there.
func LocationPayload(place mcdata.Location) mcdata.Payload { return wire.LocationPayload(place) }

// PlaceOf is the reverse of [LocationPayload]. It reports false for any other payload.
func PlaceOf(payload mcdata.Payload) (mcdata.Location, bool) {
	if place := wire.PayloadLocation([]mcdata.Payload{payload}); place != nil {
		return *place, true
	}
	return mcdata.Location{}, false
}
