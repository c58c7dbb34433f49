package server

import (
	"errors"
	"fmt"
	"net"
	"slices"
	"time"

	"github.com/adhoc-mcx/muster/internal/protocol/sipua"
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/internal/server/controlling/group"
	"github.com/adhoc-mcx/muster/internal/support/tomlfile"
	"github.com/adhoc-mcx/muster/mcdata"
)

// configVersion is the format of server.toml and of the credentials file.
const configVersion = 1

// Config is server.toml. Relative paths start at that file's folder.
type Config struct {
	Version  int               `toml:"version"`
	Domain   string            `toml:"domain" comment:"The MCData system: the part of each ID after the @."`
	SIP      SIPConfig         `toml:"sip"`
	Core     CoreConfig        `toml:"core,omitempty"`
	Login    LoginConfig       `toml:"login"`
	Media    MediaConfig       `toml:"media"`
	Files    FilesConfig       `toml:"files"`
	AdHoc    AdHocConfig       `toml:"adhoc"`
	FD       FDConfig          `toml:"fd"`
	Criteria CriteriaConfig    `toml:"criteria"`
	Labels   map[string]string `toml:"labels" comment:"Named criteria, such as: harbour-response = 'role=medic, area=harbour'"`
	Aliases  AliasConfig       `toml:"aliases"`
	Receipts ReceiptConfig     `toml:"receipts"`
	Log      LogConfig         `toml:"log"`
	Monitor  MonitorConfig     `toml:"monitor"`

	Withhold map[wire.ContentKind]string `toml:"withhold" comment:"Keeps a kind of content from those who match, such as: binary = 'agency=police'\nThe kinds are text, binary, hyperlinks, location, status, application and file."`
}

// SIPConfig is the signalling plane.
type SIPConfig struct {
	Listen          string            `toml:"listen"`
	Advertise       string            `toml:"advertise" comment:"The HOST or HOST:PORT that clients reach, if not the one listened on, as behind a NAT."`
	Transport       mcdata.Transport  `toml:"transport" comment:"tls, tcp or udp. udp listens on tcp too, for large requests."`
	Digest          []sipua.Algorithm `toml:"digest" comment:"Offered in this order."`
	MaxRegistration tomlfile.Duration `toml:"max_registration"`
	MaxDevices      int               `toml:"max_devices" comment:"For each user."`
	MaxRate         int               `toml:"max_rate" comment:"Routine requests a second, for each user."`
	MaxBacklog      int               `toml:"max_backlog" comment:"Standalone messages on their way to devices. Past it only emergencies are taken."`
}

// MediaConfig is the media plane.
type MediaConfig struct {
	TLSListen         string `toml:"tls_listen" comment:"MSRP. Port 0 is any free port, and an empty value is off."`
	TCPListen         string `toml:"tcp_listen"`
	DataChannelListen string `toml:"datachannel_listen" comment:"The one UDP port of all WebRTC data channels."`
	Host              string `toml:"host" comment:"The address that clients are told, if not that of SIP."`
	TLSPort           int    `toml:"tls_port" comment:"The ports that clients are told, where a NAT forwards them to those above. 0 is the one listened on."`
	TCPPort           int    `toml:"tcp_port"`
	DataChannelPort   int    `toml:"datachannel_port"`
	Relay             string `toml:"relay" comment:"The MSRP relay for clients behind the SIP core, such as msrps://192.0.2.2:5061. If empty, they connect directly."`
}

// FilesConfig names the files that the server reads and writes.
type FilesConfig struct {
	Roster      string `toml:"roster"`
	Areas       string `toml:"areas"`
	Credentials string `toml:"credentials"`
	KeyMessages string `toml:"key_messages" comment:"Each user's group keys, encrypted to that user. If empty, the server delivers none."`
	Partners    string `toml:"partners" comment:"The partner systems, as muster lab link writes them. It need not exist."`
	Certificate string `toml:"certificate"`
	Key         string `toml:"key"`
	Spool       string `toml:"spool" comment:"The folder for files on their way. If empty, the system's temporary one."`
	History     string `toml:"history" comment:"Who sent each message to whom, and the receipts. If empty, it is kept in memory."`
	Audit       string `toml:"audit" comment:"Who created, changed and released which group. If empty, no trail is kept."`
}

// AckPolicy says what becomes of a set-up that a required user does not acknowledge.
type AckPolicy string

// The policies of TS 23.282 §7.17.3.1.1 step 8.
const (
	Proceed AckPolicy = "proceed"
	Abandon AckPolicy = "abandon"
)

// AdHocConfig is the service configuration for ad hoc groups.
type AdHocConfig struct {
	Enabled                    bool              `toml:"enabled"`
	Barred                     string            `toml:"barred" comment:"Criteria for users who may start no group, whatever their rights."`
	PreconfiguredGroups        []mcdata.GroupID  `toml:"preconfigured_groups" comment:"The groups whose keys encrypted groups borrow. The first is the default."`
	MaxParticipants            int               `toml:"max_participants" comment:"Beside the initiator."`
	MinParticipants            int               `toml:"min_participants" comment:"With the initiator. A session that falls below it is released."`
	HangTime                   tomlfile.Duration `toml:"hang_time" comment:"A session without a message for this long is released. 0s is never."`
	MaxDuration                tomlfile.Duration `toml:"max_duration"`
	AckTimeout                 tomlfile.Duration `toml:"ack_timeout" comment:"How long a set-up waits for answers."`
	ReturnTime                 tomlfile.Duration `toml:"return_time" comment:"How long clients take to come back after a restart. Until then, queued messages by criteria are tried again."`
	Grace                      tomlfile.Duration `toml:"grace" comment:"How long the place and the messages of a participant who is cut off are held. 0s is off."`
	AckPolicy                  AckPolicy         `toml:"ack_policy" comment:"proceed or abandon, when a required user does not answer."`
	ReleaseWhenInitiatorLeaves bool              `toml:"release_when_initiator_leaves"`
	MaxSignallingPayload       int               `toml:"max_signalling_payload" comment:"In bytes. A larger standalone message goes over MSRP."`
	ReportAfter                tomlfile.Duration `toml:"report_after" comment:"How long recipients have before a sender hears that they were not reached."`
	MaxRequestedPriority       int               `toml:"max_requested_priority" comment:"A higher requested priority is lowered to this."`
}

// FDConfig is file distribution.
type FDConfig struct {
	MaxSize    tomlfile.Size     `toml:"max_size" comment:"Of one file."`
	SpoolQuota tomlfile.Size     `toml:"spool_quota" comment:"Of all files on their way. One that does not fit is refused."`
	Keep       tomlfile.Duration `toml:"keep" comment:"How long a whole file waits for recipients who are slow, cut off or yet to answer."`
}

// CriteriaConfig is how the server determines participants.
type CriteriaConfig struct {
	Local          string            `toml:"local" comment:"Criteria that must hold on top of any that a user gives."`
	Margin         string            `toml:"margin" comment:"How far past an area's edge a participant may stray before being removed."`
	PositionMaxAge tomlfile.Duration `toml:"position_max_age" comment:"An older reported position earns no invitation. 0s is never too old."`
}

// AliasConfig says who may hold a functional alias.
type AliasConfig struct {
	Open bool `toml:"open" comment:"Lets anyone take an alias that the roster gives to nobody."`
}

// ReceiptConfig is how the server treats receipts.
type ReceiptConfig struct {
	Aggregate tomlfile.Duration `toml:"aggregate" comment:"TDC1: collects a message's receipts for this long, which delays them. 0s is off."`
	Retention tomlfile.Duration `toml:"retention" comment:"How long the history is kept. 0s is for ever."`
}

// DefaultConfig returns the configuration of a new lab.
func DefaultConfig() Config {
	duration := func(d time.Duration) tomlfile.Duration { return tomlfile.Duration{Duration: d} }
	return Config{
		Version: configVersion,
		Domain:  "example.org",
		SIP: SIPConfig{
			Listen: "127.0.0.1:5061", Transport: mcdata.TLS, Digest: []sipua.Algorithm{sipua.SHA256, sipua.MD5},
			MaxRegistration: duration(time.Hour), MaxDevices: 16, MaxRate: 2000, MaxBacklog: 200_000,
		},
		Login: LoginConfig{ClientID: "muster", Claim: "mcdata_id"},
		Media: MediaConfig{TLSListen: "127.0.0.1:0", TCPListen: "127.0.0.1:0", DataChannelListen: "127.0.0.1:0"},
		Files: FilesConfig{Roster: "roster.csv", Credentials: "credentials.toml", Partners: "partners.toml", Certificate: "server.pem", Key: "server.key"},
		AdHoc: AdHocConfig{
			Enabled: true, MaxParticipants: 1000, MinParticipants: 2,
			HangTime: duration(4 * time.Hour), MaxDuration: duration(24 * time.Hour),
			AckTimeout: duration(20 * time.Second), AckPolicy: Proceed, Grace: duration(2 * time.Minute), ReturnTime: duration(30 * time.Second),
			MaxSignallingPayload: 4096, ReportAfter: duration(1500 * time.Millisecond), MaxRequestedPriority: 255,
		},
		FD:       FDConfig{MaxSize: tomlfile.Size{Bytes: 4 << 30}, SpoolQuota: tomlfile.Size{Bytes: 16 << 30}, Keep: duration(time.Hour)},
		Criteria: CriteriaConfig{Margin: "50m", PositionMaxAge: duration(15 * time.Minute)},
		Aliases:  AliasConfig{Open: true},
		Receipts: ReceiptConfig{Retention: duration(30 * 24 * time.Hour)},
		Log:      LogConfig{Level: "info", Format: LogText},
	}
}

// PSI returns the server's public service identity: the SIP URI that clients address.
func (c Config) PSI() string { return "sip:mcdata@" + c.Domain }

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
	check("adhoc.ack_timeout", c.AdHoc.AckTimeout.Duration > 0 && c.AdHoc.AckTimeout.Duration <= ringTimeout, "above 0s and at most 3m")
	check("adhoc.ack_policy", c.AdHoc.AckPolicy == Proceed || c.AdHoc.AckPolicy == Abandon, "proceed or abandon")
	check("adhoc.max_signalling_payload", c.AdHoc.MaxSignallingPayload >= 0 && c.AdHoc.MaxSignallingPayload <= maxSignallingPayload,
		fmt.Sprint("between 0 and ", maxSignallingPayload))
	check("adhoc.report_after", c.AdHoc.ReportAfter.Duration > 0 && c.AdHoc.ReportAfter.Duration <= drainTimeout, "above 0s and at most 30s")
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

func (c AdHocConfig) groupPolicy() group.Policy {
	return group.Policy{
		MaxParticipants: c.MaxParticipants, MinParticipants: c.MinParticipants,
		HangTime: c.HangTime.Duration, MaxDuration: c.MaxDuration.Duration, AckTimeout: c.AckTimeout.Duration,
		AbandonUnacknowledged: c.AckPolicy == Abandon, ReleaseWhenInitiatorLeaves: c.ReleaseWhenInitiatorLeaves,
	}
}
