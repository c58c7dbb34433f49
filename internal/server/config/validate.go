package config

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/adhoc-mcx/muster/internal/protocol/hostport"
	"github.com/adhoc-mcx/muster/internal/protocol/login"
	"github.com/adhoc-mcx/muster/internal/protocol/sipua"
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/mcdata"
)

// maxSignallingPayload leaves room for headers within the 64 KiB that peers take.
const maxSignallingPayload = 60_000

// Validate returns every fault in values that stand alone. Each names its key.
func (c Config) Validate() error {
	var faults []error
	check := func(key string, ok bool, must string) {
		if !ok {
			faults = append(faults, fmt.Errorf("%s must be %s", key, must))
		}
	}
	isAddress := func(address string) bool {
		_, port, err := net.SplitHostPort(address)
		if err == nil {
			_, err = net.LookupPort("tcp", port)
		}
		return err == nil
	}
	const address = "HOST:PORT, such as 127.0.0.1:5061"
	psi, err := mcdata.ParseUserID(c.PSI(), "")
	check("domain", err == nil && psi.Domain() == c.Domain, "a host name in lower case, such as example.org")
	check("sip.listen", isAddress(c.SIP.Listen), address)
	check("sip.transport", slices.Contains([]mcdata.Transport{mcdata.TLS, mcdata.TCP, mcdata.UDP}, c.SIP.Transport), "tls, tcp or udp")
	check("sip.digest", len(c.SIP.Digest) > 0 && !slices.ContainsFunc(c.SIP.Digest, func(a sipua.Algorithm) bool {
		return a != sipua.SHA256 && a != sipua.MD5
	}), "one or both of SHA-256 and MD5")
	check("sip.max_registration", c.SIP.MaxRegistration.Duration >= time.Second, "1s or more")
	check("sip.max_rate", c.SIP.MaxRate > 0, "1 or more")
	check("sip.max_backlog", c.SIP.MaxBacklog > 0, "1 or more")
	check("sip.max_devices", c.SIP.MaxDevices > 0, "1 or more")
	check("core.addresses", c.Core.valid(), "a list of the IP addresses from which the SIP core connects")
	check("login.issuer", c.Login.valid(), "an https URL, or an http one on this machine, with login.client_id and login.claim set")
	check("media.tls_listen", isAddress(c.Media.TLSListen) || c.Media.TLSListen == "" && c.Media.TCPListen != "", address)
	check("media.tcp_listen", isAddress(c.Media.TCPListen) || c.Media.TCPListen == "", address)
	check("media.datachannel_listen", isAddress(c.Media.DataChannelListen) || c.Media.DataChannelListen == "", address)
	check("media.relay", c.Media.validRelay(), "msrps://HOST:PORT with media.tls_listen set, or msrp://HOST:PORT with media.tcp_listen set")
	check("adhoc.preconfigured_groups", len(c.AdHoc.PreconfiguredGroups) > 0, "a list of one or more group IDs")
	check("adhoc.max_participants", c.AdHoc.MaxParticipants > 0, "1 or more")
	check("adhoc.min_participants", c.AdHoc.MinParticipants >= 0 && c.AdHoc.MinParticipants <= c.AdHoc.MaxParticipants+1,
		"between 0 and adhoc.max_participants + 1")
	check("adhoc.ack_timeout", c.AdHoc.AckTimeout.Duration > 0 && c.AdHoc.AckTimeout.Duration <= RingTimeout, "above 0s and at most 3m")
	check("adhoc.ack_policy", c.AdHoc.AckPolicy == Proceed || c.AdHoc.AckPolicy == Abandon, "proceed or abandon")
	check("adhoc.max_signalling_payload", c.AdHoc.MaxSignallingPayload >= 0 && c.AdHoc.MaxSignallingPayload <= maxSignallingPayload,
		fmt.Sprint("between 0 and ", maxSignallingPayload))
	check("adhoc.report_after", c.AdHoc.ReportAfter.Duration > 0 && c.AdHoc.ReportAfter.Duration <= DrainTimeout, "above 0s and at most 30s")
	check("adhoc.max_requested_priority", c.AdHoc.MaxRequestedPriority >= 0, "0 or more")
	check("fd.keep", c.FD.Keep.Duration > 0, "above 0s")
	_, isLevel := logLevels[c.Log.Level]
	check("log.level", isLevel, "debug, info, warn or error")
	check("log.format", c.Log.Format == LogText || c.Log.Format == LogJSON, "text or json")
	check("monitor.listen", isAddress(c.Monitor.Listen) || c.Monitor.Listen == "", address)
	c.checkAdvertised(check)
	for kind := range c.Withhold {
		check("withhold."+string(kind), slices.Contains([]wire.ContentKind{
			wire.ContentText, wire.ContentBinary, wire.ContentHyperlinks, wire.ContentLocation, wire.ContentStatus, wire.ContentApplication, wire.ContentFile,
		}, kind), "one of text, binary, hyperlinks, location, status, application and file")
	}
	return errors.Join(faults...)
}

func (c Core) valid() bool {
	return !slices.ContainsFunc(c.Addresses, func(a netip.Addr) bool { return !a.IsValid() || a.IsUnspecified() })
}

func (c Media) validRelay() bool {
	scheme, rest, _ := strings.Cut(c.Relay, "://")
	_, err := hostport.Parse(rest)
	return c.Relay == "" || err == nil && (scheme == "msrps" && c.TLSListen != "" || scheme == "msrp" && c.TCPListen != "")
}

func (c Login) valid() bool {
	return c.Issuer == "" || login.CheckURL(c.Issuer) == nil && c.ClientID != "" && c.Claim != ""
}
