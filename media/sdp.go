package media

import (
	"cmp"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"

	"github.com/pion/sdp/v3"

	"github.com/adhoc-mcx/muster/internal/protocol/datachannel"
	"github.com/adhoc-mcx/muster/internal/protocol/msrp"
	"github.com/adhoc-mcx/muster/mcdata"
)

// A description is what one side's SDP says about its MSRP stream (RFC 4975 §8).
type description struct {
	transport    mcdata.Transport
	path         msrp.Path
	setup        setup // empty if not stated
	direction    Direction
	fingerprints []string
	acceptTypes  []string
	maxSize      int64 // zero if not stated
	file         *File
	channel      *datachannel.Description // nil on other transports
	// before and after are the other streams, which an answer declines in place (RFC 3264 §6).
	before, after []*sdp.MediaDescription
}

func parseDescription(text []byte) (description, error) {
	return parseStream(text, func(m *sdp.MediaDescription) bool { return isMSRP(m) || datachannel.Describes(m) })
}

// parseStream reads the first stream that is wanted.
func parseStream(text []byte, wanted func(*sdp.MediaDescription) bool) (description, error) {
	var session sdp.SessionDescription
	err := session.UnmarshalString(tidySDP(string(text)))
	if err != nil {
		return description{}, err
	}
	streams := session.MediaDescriptions
	i := slices.IndexFunc(streams, wanted)
	if i < 0 {
		return description{}, errors.New("no MSRP stream, or only a declined one")
	}
	d := description{transport: mcdata.TCP, before: streams[:i], after: streams[i+1:]}
	inherited, own := session.Attributes, streams[i].Attributes
	if datachannel.Describes(streams[i]) {
		d.channel, err = parseChannel(inherited, streams[i])
		if err != nil {
			return description{}, err
		}
		inherited, own = nil, d.channel.Attributes
	}
	if err := errors.Join(d.setAttributes(inherited), d.setAttributes(own)); err != nil {
		return description{}, err
	}
	switch {
	case d.path == "":
		return description{}, errors.New("no a=path")
	case d.channel != nil:
		d.transport = mcdata.DataChannel
	case slices.Contains(streams[i].MediaName.Protos, "TLS") || d.path.NextHop().Secure:
		d.transport = mcdata.TLS
	}
	d.file, err = parseFile(own)
	return d, err
}

// tidySDP keeps the lines that MSRP needs, under a header of our own, because
// pion insists on the presence, order and case of everything.
func tidySDP(text string) string {
	var tidy strings.Builder
	tidy.WriteString("v=0\r\no=- 0 0 IN IP4 0.0.0.0\r\ns=-\r\nt=0 0\r\n")
	inStream := false
	for _, line := range strings.FieldsFunc(text, func(r rune) bool { return r == '\r' || r == '\n' }) {
		kind, value, _ := strings.Cut(strings.TrimSpace(line), "=")
		fields := strings.Fields(value)
		switch {
		case kind == "m" && len(fields) >= 3:
			fields[0], fields[2] = strings.ToLower(fields[0]), strings.ToUpper(fields[2])
			tidy.WriteString("m=" + strings.Join(fields, " ") + "\r\n")
		case kind == "a" && len(fields) > 0: // the spaces in a file's name matter
			tidy.WriteString("a=" + strings.TrimSpace(value) + "\r\n")
		case kind == "i" && len(fields) > 0 && inStream:
			tidy.WriteString("a=" + titleAttribute + ":" + strings.TrimSpace(value) + "\r\n")
		}
		inStream = inStream || kind == "m"
	}
	return tidy.String()
}

func isMSRP(stream *sdp.MediaDescription) bool {
	name := stream.MediaName
	protocol := strings.Join(name.Protos, "/")
	return name.Media == "message" && name.Port.Value != 0 && (protocol == "TCP/MSRP" || protocol == "TCP/TLS/MSRP")
}

func (d *description) setAttributes(attributes []sdp.Attribute) error {
	var fingerprints []string
	for _, attribute := range attributes {
		value := strings.TrimSpace(attribute.Value)
		switch strings.ToLower(strings.TrimSpace(attribute.Key)) {
		case "path":
			var err error
			d.path, err = msrp.ParsePath(value)
			if err != nil {
				return err
			}
		case "setup":
			d.setup = setup(strings.ToLower(value))
			if d.setup != active && d.setup != passive && d.setup != actpass {
				return fmt.Errorf("unsupported a=setup %q", value)
			}
		case "fingerprint":
			fingerprints = append(fingerprints, value)
			d.fingerprints = fingerprints
		case "accept-types":
			d.acceptTypes = strings.Fields(strings.ReplaceAll(value, ",", " "))
		case "max-size":
			d.maxSize, _ = parseCount(value) // only advice (RFC 4975 §8.6), so a bad one is dropped
		case "sendrecv":
			d.direction = SendRecv
		case "sendonly":
			d.direction = SendOnly
		case "recvonly":
			d.direction = RecvOnly
		case "inactive":
			return errors.New("the MSRP stream is inactive")
		}
	}
	return nil
}

func (d *description) marshal() ([]byte, error) {
	host, family := d.path.NextHop().Host, "IP4"
	if strings.Contains(host, ":") {
		family = "IP6"
	}
	session := sdp.SessionDescription{
		Origin: sdp.Origin{
			Username: "-", SessionID: uint64(rand.Uint32()), SessionVersion: 1,
			NetworkType: "IN", AddressType: family, UnicastAddress: host,
		},
		SessionName: "-",
		ConnectionInformation: &sdp.ConnectionInformation{
			NetworkType: "IN", AddressType: family, Address: &sdp.Address{Address: host},
		},
		TimeDescriptions:  []sdp.TimeDescription{{}},
		MediaDescriptions: slices.Concat(declined(d.before), []*sdp.MediaDescription{d.stream()}, declined(d.after)),
	}
	return session.Marshal()
}

func (d *description) stream() *sdp.MediaDescription {
	port := d.path.NextHop().Port
	if d.channel != nil {
		return d.channel.Media(port, d.attributes())
	}
	protocol := []string{"TCP", "MSRP"}
	if d.transport == mcdata.TLS {
		protocol = []string{"TCP", "TLS", "MSRP"}
	}
	return &sdp.MediaDescription{
		MediaName:  sdp.MediaName{Media: "message", Port: sdp.RangedPort{Value: int(port)}, Protos: protocol, Formats: []string{"*"}},
		Attributes: d.attributes(),
	}
}

func (d *description) attributes() []sdp.Attribute {
	types := cmp.Or(strings.Join(d.acceptTypes, " "), "*")
	if d.file != nil && !accepts(d.acceptTypes, fileContentType) {
		types += " " + fileContentType
	}
	attributes := []sdp.Attribute{
		sdp.NewPropertyAttribute(d.direction.String()),
		sdp.NewAttribute("path", string(d.path)),
		sdp.NewAttribute("accept-types", types),
		sdp.NewAttribute("setup", string(d.setup)),
	}
	for _, fingerprint := range d.fingerprints {
		attributes = append(attributes, sdp.NewAttribute("fingerprint", fingerprint))
	}
	if d.file != nil {
		attributes = append(attributes, d.file.attributes()...)
	}
	return attributes
}

func declined(offered []*sdp.MediaDescription) []*sdp.MediaDescription {
	var streams []*sdp.MediaDescription
	for _, stream := range offered {
		name := stream.MediaName
		name.Port = sdp.RangedPort{}
		streams = append(streams, &sdp.MediaDescription{MediaName: name})
	}
	return streams
}
