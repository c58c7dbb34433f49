package gps

import (
	"fmt"
	"math"
	"strconv"
	"strings"

	"github.com/adhoc-mcx/muster/mcdata"
)

// parseNMEA reads the sentences RMC, GGA and GLL of NMEA 0183, from any talker.
func parseNMEA(line string) (*mcdata.Location, bool) {
	_, line, _ = strings.Cut(strings.TrimSpace(line), "$")
	sentence, stated, summed := strings.Cut(line, "*")
	var sum byte
	for i := range len(sentence) {
		sum ^= sentence[i]
	}
	fields := strings.Split(sentence, ",")
	if summed && !strings.EqualFold(stated, fmt.Sprintf("%02x", sum)) || len(fields) < 7 || len(fields[0]) != 5 {
		return nil, false
	}
	var point []string
	var valid bool
	switch fields[0][2:] {
	case "RMC":
		point, valid = fields[3:], fields[2] == "A"
	case "GGA":
		point, valid = fields[2:], fields[6] != "0" && fields[6] != ""
	case "GLL":
		point, valid = fields[1:], fields[6] == "A"
	default:
		return nil, false
	}
	if !valid {
		return nil, true
	}
	lat, latOK := degrees(point[0], point[1], "N", "S")
	lon, lonOK := degrees(point[2], point[3], "E", "W")
	return &mcdata.Location{Lat: lat, Lon: lon}, latOK && lonOK
}

// degrees reads dddmm.mmmm and its hemisphere.
func degrees(text, hemisphere, positive, negative string) (float64, bool) {
	number, err := strconv.ParseFloat(text, 64)
	minutes := math.Mod(number, 100)
	sign := map[string]float64{positive: 1, negative: -1}[hemisphere]
	return sign * math.Round(((number-minutes)/100+minutes/60)*1e7) / 1e7, err == nil && sign != 0 && minutes >= 0 && minutes < 60
}
