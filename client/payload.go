package client

import (
	"github.com/adhoc-mcx/muster/internal/wire"
	"github.com/adhoc-mcx/muster/mcdata"
)

// LocationPayload returns a place as a payload, true to about 2 m. Unlike
// [Options.WithLocation] it is encrypted end to end, and can be any place.
// A recipient finds it in [mcdata.Message.Location].
func LocationPayload(place mcdata.Location) mcdata.Payload { return wire.LocationPayload(place) }
