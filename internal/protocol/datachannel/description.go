package datachannel

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strconv"
	"strings"

	"github.com/pion/ice/v4"
	"github.com/pion/sdp/v3"
)

const (
	// maxMessageSize is the largest message that we receive or send. It is also the default of
	// RFC 8841 §6.
	maxMessageSize = 65536
	// minMessageSize leaves room for the headers of a chunk.
	minMessageSize = 1024
	maxCandidates  = 32
	// sctpPort is the only one that pion uses.
	sctpPort = "5000"

	protocol    = "UDP/DTLS/SCTP"
	format      = "webrtc-datachannel"
	subprotocol = "msrp"
)

// A Description is what one side's SDP says about its channel (RFC 8841, RFC 8864).
type Description struct {
	// Attributes are those of the MSRP session, which travel in a=dcsa.
	Attributes []sdp.Attribute
	// Fingerprints are values of a=fingerprint. The first one is checked.
	Fingerprints []string
	// MaxMessageSize is the longest message that may be sent to this side.
	MaxMessageSize int

	stream          uint16
	label           string // with its quotes
	mid, tlsID      string
	setup           string // the role in DTLS, which has nothing to do with that in MSRP
	ufrag, password string
	lite            bool
	candidates      []ice.Candidate
}

// Describes reports whether m is an accepted stream that maps a channel to MSRP.
func Describes(m *sdp.MediaDescription) bool {
	name := m.MediaName
	_, _, mapped := findDCMap(m.Attributes)
	return mapped && name.Media == "application" && name.Port.Value != 0 && strings.Join(name.Protos, "/") == protocol
}

// findDCMap returns the first a=dcmap for MSRP.
func findDCMap(attributes []sdp.Attribute) (stream uint16, options map[string]string, found bool) {
	for _, attribute := range attributes {
		id, rest, _ := strings.Cut(strings.TrimSpace(attribute.Value), " ")
		n, err := strconv.ParseUint(id, 10, 16)
		if !strings.EqualFold(attribute.Key, "dcmap") || err != nil {
			continue
		}
		options = parseOptions(rest)
		if strings.EqualFold(strings.Trim(options["subprotocol"], `"`), subprotocol) {
			return uint16(n), options, true
		}
	}
	return 0, nil, false
}

func parseOptions(text string) map[string]string {
	options := make(map[string]string)
	start, quoted := 0, false
	for i, r := range text + ";" {
		if r == '"' {
			quoted = !quoted
		}
		if r == ';' && !quoted {
			name, value, _ := strings.Cut(text[start:i], "=")
			options[strings.ToLower(strings.TrimSpace(name))], start = strings.TrimSpace(value), i+1
		}
	}
	return options
}

// Parse reads a media description for which [Describes] is true. session holds the
// session-level attributes, which the media-level ones override.
func Parse(session []sdp.Attribute, m *sdp.MediaDescription) (*Description, error) {
	stream, options, _ := findDCMap(m.Attributes)
	if options["max-retr"] != "" || options["max-time"] != "" || strings.EqualFold(options["ordered"], "false") {
		return nil, errors.New("MSRP needs a data channel that is reliable and ordered")
	}
	d := &Description{stream: stream, label: options["label"]}
	if err := d.read(session, m.Attributes); err != nil {
		return nil, err
	}
	return d, nil
}

// read lets each list of attributes override those before it.
func (d *Description) read(lists ...[]sdp.Attribute) error {
	d.MaxMessageSize = maxMessageSize
	for _, attributes := range lists {
		var fingerprints []string
		for _, attribute := range attributes {
			key, value := strings.ToLower(strings.TrimSpace(attribute.Key)), strings.TrimSpace(attribute.Value)
			if key == "fingerprint" {
				fingerprints = append(fingerprints, strings.Join(strings.Fields(value), " "))
				d.Fingerprints = fingerprints
			} else if err := d.set(key, value); err != nil {
				return err
			}
		}
	}
	switch {
	case len(d.Fingerprints) == 0:
		return errors.New("the data channel has no a=fingerprint")
	case d.ufrag == "" || d.password == "":
		return errors.New("the data channel has no ICE credentials")
	}
	return nil
}

func (d *Description) set(key, value string) error {
	switch key {
	case "mid":
		d.mid = value
	case "setup":
		d.setup = strings.ToLower(value)
	case "ice-ufrag":
		d.ufrag = value
	case "ice-pwd":
		d.password = value
	case "ice-lite":
		d.lite = true
	case "candidate":
		d.addCandidate(value)
	case "sctp-port":
		if value != sctpPort {
			return fmt.Errorf("unsupported a=sctp-port %q", value)
		}
	case "max-message-size":
		size, err := strconv.ParseUint(value, 10, 64)
		if err != nil || size != 0 && size < minMessageSize {
			return fmt.Errorf("unsupported a=max-message-size %q", value)
		}
		if size != 0 { // zero means that there is no limit
			d.MaxMessageSize = int(min(size, maxMessageSize))
		}
	case "dcsa":
		id, attribute, _ := strings.Cut(value, " ")
		if n, err := strconv.Atoi(id); err == nil && n == int(d.stream) {
			name, text, _ := strings.Cut(attribute, ":")
			d.Attributes = append(d.Attributes, sdp.NewAttribute(name, text))
		}
	}
	return nil
}

// addCandidate keeps only UDP at an IP address, so that no name is ever looked up.
func (d *Description) addCandidate(text string) {
	c, err := ice.UnmarshalCandidate(text)
	if err == nil && c.NetworkType().IsUDP() && c.Component() == ice.ComponentRTP && address(c).IsValid() && len(d.candidates) < maxCandidates {
		d.candidates = append(d.candidates, c)
	}
}

func address(c ice.Candidate) netip.AddrPort {
	ip, _ := netip.ParseAddr(c.Address())
	return netip.AddrPortFrom(bareAddr(ip), uint16(c.Port()))
}

func bareAddr(ip netip.Addr) netip.Addr { return ip.Unmap().WithZone("") }

// Media returns the SDP of our own description, with the attributes of its MSRP session.
func (d *Description) Media(port uint16, attributes []sdp.Attribute) *sdp.MediaDescription {
	m := d.transport(d.mid, port)
	m.WithValueAttribute("tls-id", d.tlsID)
	options := `subprotocol="` + subprotocol + `"`
	if d.label != "" {
		options = "label=" + d.label + ";" + options
	}
	m.WithValueAttribute("dcmap", fmt.Sprint(d.stream, " ", options))
	for _, attribute := range slices.Concat([]sdp.Attribute{{Key: "msrp-cema"}}, attributes) {
		m.WithValueAttribute("dcsa", fmt.Sprint(d.stream, " ", attribute))
	}
	return m
}

func (d *Description) transport(mid string, port uint16) *sdp.MediaDescription {
	m := &sdp.MediaDescription{MediaName: sdp.MediaName{
		Media:   "application",
		Port:    sdp.RangedPort{Value: int(port)},
		Protos:  strings.Split(protocol, "/"),
		Formats: []string{format},
	}}
	if mid != "" {
		m.WithValueAttribute("mid", mid)
	}
	m.WithValueAttribute("sctp-port", sctpPort).
		WithValueAttribute("max-message-size", strconv.Itoa(d.MaxMessageSize)).
		WithValueAttribute("setup", d.setup).
		WithValueAttribute("fingerprint", d.Fingerprints[0]).
		WithICECredentials(d.ufrag, d.password)
	for _, c := range d.candidates {
		m.WithValueAttribute("candidate", c.Marshal())
	}
	return m
}

// forPion returns the peer's description as the minimal SDP that pion accepts.
func (d *Description) forPion() (string, error) {
	session, err := sdp.NewJSEPSessionDescription(false)
	if err != nil {
		return "", err
	}
	if d.lite {
		session.WithPropertyAttribute("ice-lite")
	}
	text, err := session.WithMedia(d.transport("0", 9)).Marshal()
	return string(text), err
}
