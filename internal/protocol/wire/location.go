package wire

import (
	"encoding/xml"
	"fmt"
	"math"
	"strconv"

	"github.com/adhoc-mcx/muster/mcdata"
)

// The coding of a point in two 24-bit numbers (TS 23.032 §6.1).
const (
	south      = 1 << 23
	fullCircle = 1 << 24
	latStep    = 90.0 / south
	lonStep    = 360.0 / fullCircle
)

func encodePoint(l mcdata.Location) (lat, lon uint32) {
	lat = min(uint32(math.Abs(l.Lat)/latStep), south-1)
	if l.Lat < 0 {
		lat |= south
	}
	return lat, uint32(int32(math.Floor(l.Lon/lonStep))) % fullCircle
}

// decodePoint returns the middle of the cell that the numbers name, which
// encodes to the same numbers again.
func decodePoint(lat, lon uint32) mcdata.Location {
	l := mcdata.Location{Lat: (float64(lat%south) + 0.5) * latStep, Lon: (float64(lon) + 0.5) * lonStep}
	if lat >= south {
		l.Lat = -l.Lat
	}
	if lon >= fullCircle/2 {
		l.Lon -= 360
	}
	return mcdata.Location{Lat: math.Round(l.Lat*1e6) / 1e6, Lon: math.Round(l.Lon*1e6) / 1e6}
}

// LocationPayload returns a position as a message's payload.
func LocationPayload(l mcdata.Location) mcdata.Payload {
	lat, lon := encodePoint(l)
	return mcdata.Payload{Type: mcdata.PayloadLocation, Data: []byte{
		byte(lat >> 16), byte(lat >> 8), byte(lat), byte(lon >> 16), byte(lon >> 8), byte(lon),
	}}
}

// PayloadLocation returns the position in the first location payload, or nil.
func PayloadLocation(payloads []mcdata.Payload) *mcdata.Location {
	number := func(b []byte) uint32 { return uint32(b[0])<<16 | uint32(b[1])<<8 | uint32(b[2]) }
	for _, payload := range payloads {
		if payload.Type == mcdata.PayloadLocation && len(payload.Data) == 6 {
			return new(decodePoint(number(payload.Data), number(payload.Data[3:])))
		}
	}
	return nil
}

// LocationReport is a client's position (TS 24.282 annex D.4).
type LocationReport struct {
	mcdata.Location
	Emergency bool
}

type locationXML struct {
	XMLName xml.Name `xml:"location-info"`
	NS      string   `xml:"xmlns,attr"`
	Report  struct {
		Type string `xml:"ReportType,attr"`
		Lon  value  `xml:"CurrentLocation>CurrentCoordinate>longitude"`
		Lat  value  `xml:"CurrentLocation>CurrentCoordinate>latitude"`
	}
}

func (r LocationReport) encode() []byte {
	doc := locationXML{NS: "urn:3gpp:ns:mcdataLocationInfo:1.0"}
	doc.Report.Type = "NonEmergency"
	if r.Emergency {
		doc.Report.Type = "Emergency"
	}
	lat, lon := encodePoint(r.Location)
	doc.Report.Lat = value{wrapper: "threebytes", text: strconv.Itoa(int(lat))}
	doc.Report.Lon = value{wrapper: "threebytes", text: strconv.Itoa(int(lon))}
	return marshal(doc)
}

// decodeLocation leaves Location nil for a document that holds no position,
// such as a server's configuration.
func (b *Body) decodeLocation(data []byte) error {
	var doc locationXML
	if err := unmarshal(data, &doc); err != nil {
		return err
	}
	if doc.Report.Lat.text == "" && doc.Report.Lon.text == "" {
		return nil
	}
	lat, latErr := strconv.ParseUint(doc.Report.Lat.text, 10, 24)
	lon, lonErr := strconv.ParseUint(doc.Report.Lon.text, 10, 24)
	if latErr != nil || lonErr != nil {
		return fmt.Errorf("latitude %.20q and longitude %.20q must be 24-bit numbers", doc.Report.Lat.text, doc.Report.Lon.text)
	}
	b.Location = &LocationReport{Location: decodePoint(uint32(lat), uint32(lon)), Emergency: doc.Report.Type == "Emergency"}
	return nil
}
