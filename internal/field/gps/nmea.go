package gps

import (
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/adhoc-mcx/muster/mcdata"
)

const (
	causeNotNMEA    = "what it sends is not NMEA 0183; set a serial port's speed with stty, often to 4800 or 9600, and turn off the receiver's binary protocol"
	causeChecksum   = "its sentences have wrong checksums; check the cable, and that no other program, such as gpsd, reads the port too"
	causeNoSentence = "none of its sentences holds a position; turn on RMC, GGA, GNS or GLL in the receiver"
)

var (
	// sentenceForm captures a sentence between its "$" and its "*", and the checksum if there is one.
	// Phones log a time stamp after the checksum.
	sentenceForm   = regexp.MustCompile(`^([A-Z][A-Z0-9]{2,},[^*]*)(?:$|\*([[:xdigit:]]{2}))`)
	endsInChecksum = regexp.MustCompile(`\*[[:xdigit:]]{2}$`)
	angleForm      = regexp.MustCompile(`^\d+(\.\d*)?$`)
)

// The caveats of a mode indicator's letters, and of GGA's quality indicator.
var (
	modeCaveats    = map[string]string{"E": caveatEstimated, "M": caveatManual, "S": caveatSimulated}
	qualityCaveats = map[string]string{"6": caveatEstimated, "7": caveatManual, "8": caveatSimulated}
)

// parseNMEA reads the sentences of NMEA 0183 in a line, whatever noise stands before each "$".
func parseNMEA(line string) (readings []reading) {
	if strings.HasPrefix(line, `{"class":`) {
		return []reading{unreadable("it sends gpsd's reports, not NMEA sentences; give it as --gpsd HOST:PORT")}
	}
	for _, text := range strings.Split(line, "$")[1:] {
		match := sentenceForm.FindStringSubmatch(text)
		switch {
		case match == nil:
		case match[2] != "" && !strings.EqualFold(match[2], checksum(match[1])):
			readings = append(readings, unreadable(causeChecksum))
		default:
			readings = append(readings, sentence(strings.Split(match[1], ",")).reading())
		}
	}
	if readings == nil {
		return []reading{unreadable(causeNotNMEA)}
	}
	return readings
}

func checksum(text string) string {
	var sum byte
	for i := range len(text) {
		sum ^= text[i]
	}
	return fmt.Sprintf("%02X", sum)
}

// sentence is the fields of a sentence. The first is its address: a talker of two letters, and a type of three.
type sentence []string

// field is empty if the sentence is too short, as those of older versions are.
func (s sentence) field(i int) string {
	if i < len(s) {
		return s[i]
	}
	return ""
}

func (s sentence) reading() reading {
	const addressLength, leastFields = 5, 7
	isProprietary := strings.HasPrefix(s[0], "P") // Garmin's PGRMC is no RMC.
	if len(s[0]) != addressLength || isProprietary || len(s) < leastFields {
		return unreadable(causeNoSentence)
	}
	var r reading
	switch s[0][2:] {
	case "RMC":
		r = s.position(3, s[2] == "A" && s.field(12) != "N", modeCaveats[s.field(12)])
		r.date, _ = time.Parse("020106 150405", s.field(9)+" "+s[1]) // A fix needs no date.
	case "GGA":
		r = s.position(2, strings.Trim(s[6], "0") != "", qualityCaveats[s[6]])
	case "GLL":
		r = s.position(1, s[6] == "A" && s.field(7) != "N", modeCaveats[s.field(7)])
	case "GNS":
		modes := strings.ReplaceAll(s[6], "N", "") // It has a letter for each satellite system.
		r = s.position(2, modes != "", modeCaveats[modes[:min(1, len(modes))]])
	case "ZDA":
		r = unreadable(causeNoSentence)
		r.date, _ = time.Parse("02 01 2006 150405", strings.Join([]string{s[2], s[3], s[4], s[1]}, " "))
	default:
		return unreadable(causeNoSentence)
	}
	r.device = s[0][:2]
	return r
}

// position reads a latitude, a longitude and their hemispheres from the field first on.
func (s sentence) position(first int, valid bool, caveat string) reading {
	if !valid {
		return reading{cause: causeNoFix}
	}
	lat, latOK := degrees(s[first], s[first+1], "N", "S")
	lon, lonOK := degrees(s[first+2], s[first+3], "E", "W")
	if !latOK || !lonOK {
		return unreadable(fmt.Sprintf("the position %.60q in its %s sentences is not in degrees and minutes", strings.Join(s[first:first+4], ","), s[0][2:]))
	}
	return fixAt(mcdata.Location{Lat: lat, Lon: lon}, caveat)
}

// degrees reads dddmm.mmmm and its hemisphere.
func degrees(text, hemisphere, positive, negative string) (float64, bool) {
	number, err := strconv.ParseFloat(text, 64)
	minutes := math.Mod(number, 100)
	if err != nil || !angleForm.MatchString(text) || minutes >= 60 {
		return 0, false
	}
	angle := math.Round(((number-minutes)/100+minutes/60)*1e7) / 1e7
	if hemisphere == negative {
		return -angle, true
	}
	return angle, hemisphere == positive
}
