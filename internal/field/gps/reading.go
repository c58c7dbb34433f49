package gps

import (
	"time"

	"github.com/adhoc-mcx/muster/mcdata"
)

// A parser returns what one line from a source says.
type parser func(line string) []reading

// reading is one statement of a source about its position: a fix, or why it has none.
type reading struct {
	// device tells apart the receivers behind one source: gpsd's devices, or NMEA's talkers.
	device string
	fix    *mcdata.Location
	// cause says why there is no fix.
	cause string
	// unreadable marks a line that was no statement of the receiver's. It does not end a fix.
	unreadable bool
	// caveat says how a fix was got, if not from satellites.
	caveat string
	// date is the receiver's, or zero if the line has none.
	date time.Time
}

const (
	causeNoFix = "the receiver has no fix; give its antenna a view of the sky"
	causeZero  = "the receiver reports 0,0, which stands for no fix; give its antenna a view of the sky"

	caveatEstimated = "is estimated by dead reckoning"
	caveatManual    = "was entered by hand"
	caveatSimulated = "is simulated"
)

// fixAt returns the reading of a position that the receiver calls valid.
func fixAt(position mcdata.Location, caveat string) reading {
	if position == (mcdata.Location{}) {
		return reading{cause: causeZero}
	}
	if err := position.Validate(); err != nil {
		return unreadable("the receiver's " + err.Error())
	}
	return reading{fix: &position, caveat: caveat}
}

func unreadable(cause string) reading { return reading{cause: cause, unreadable: true} }
