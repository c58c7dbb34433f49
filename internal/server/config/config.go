// Package config is the formats of the server's files: server.toml, the partners, the
// credentials and the key messages. It holds plain values, and no state.
package config

import (
	"crypto/rand"
	"net/netip"
	"path/filepath"
	"strings"
	"time"

	"github.com/adhoc-mcx/muster/internal/protocol/sipua"
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/internal/support/tomlfile"
	"github.com/adhoc-mcx/muster/mcdata"
)

// Version is the format of each of the server's TOML files.
const Version = 1

const (
	// RingTimeout is how long an invitation waits for a person to answer it.
	RingTimeout = 3 * time.Minute
	// DrainTimeout is how long a participant who is leaving is still sent what waits for them.
	DrainTimeout = 30 * time.Second
)

// Config is server.toml. Relative paths start at that file's folder.
type Config struct {
	Version  int               `toml:"version"`
	Domain   string            `toml:"domain" comment:"The MCData system: the part of each ID after the @."`
	SIP      SIP               `toml:"sip"`
	Core     Core              `toml:"core,omitempty"`
	Login    Login             `toml:"login"`
	Media    Media             `toml:"media"`
	Files    Files             `toml:"files"`
	AdHoc    AdHoc             `toml:"adhoc"`
	FD       FD                `toml:"fd"`
	Criteria Criteria          `toml:"criteria"`
	Labels   map[string]string `toml:"labels" comment:"Named criteria, such as: harbour-response = 'role=medic, area=harbour'"`
	Aliases  Aliases           `toml:"aliases"`
	Receipts Receipts          `toml:"receipts"`
	Log      Log               `toml:"log"`
	Monitor  Monitor           `toml:"monitor"`

	Withhold map[wire.ContentKind]string `toml:"withhold" comment:"Keeps a kind of content from those who match, such as: binary = 'agency=police'\nThe kinds are text, binary, hyperlinks, location, status, application and file."`
}

// SIP is the signalling plane.
type SIP struct {
	Listen          string            `toml:"listen"`
	Advertise       string            `toml:"advertise" comment:"The HOST or HOST:PORT that clients reach, if not the one listened on, as behind a NAT."`
	Transport       mcdata.Transport  `toml:"transport" comment:"tls, tcp or udp. udp listens on tcp too, for large requests."`
	Digest          []sipua.Algorithm `toml:"digest" comment:"Offered in this order."`
	MaxRegistration tomlfile.Duration `toml:"max_registration"`
	MaxDevices      int               `toml:"max_devices" comment:"For each user."`
	MaxRate         int               `toml:"max_rate" comment:"Routine requests a second, for each user."`
	MaxBacklog      int               `toml:"max_backlog" comment:"Standalone messages on their way to devices. Past it only emergencies are taken."`
}

// Core names the SIP core that registers and authenticates the clients, if there is one.
type Core struct {
	Addresses []netip.Addr `toml:"addresses" comment:"The IP addresses of the SIP core. Whatever connects from one may speak for any user."`
}

// Login is OpenID Connect in service authorisation, on top of the digest.
type Login struct {
	Issuer   string `toml:"issuer" comment:"The URL of the OpenID Connect issuer whose access tokens are demanded. If empty, none is."`
	ClientID string `toml:"client_id" comment:"Muster's name at the issuer."`
	Claim    string `toml:"claim" comment:"The access token's claim that holds the MCData ID."`
}

// Media is the media plane.
type Media struct {
	TLSListen         string `toml:"tls_listen" comment:"MSRP. Port 0 is any free port, and an empty value is off."`
	TCPListen         string `toml:"tcp_listen"`
	DataChannelListen string `toml:"datachannel_listen" comment:"The one UDP port of all WebRTC data channels."`
	Host              string `toml:"host" comment:"The address that clients are told, if not that of SIP."`
	TLSPort           int    `toml:"tls_port" comment:"The ports that clients are told, where a NAT forwards them to those above. 0 is the one listened on."`
	TCPPort           int    `toml:"tcp_port"`
	DataChannelPort   int    `toml:"datachannel_port"`
	Relay             string `toml:"relay" comment:"The MSRP relay for clients behind the SIP core, such as msrps://192.0.2.2:5061. If empty, they connect directly."`
}

// Files names the files that the server reads and writes.
type Files struct {
	Roster      string `toml:"roster"`
	Areas       string `toml:"areas"`
	Credentials string `toml:"credentials"`
	KeyMessages string `toml:"key_messages" comment:"Each user's group keys, encrypted to that user. If empty, the server delivers none."`
	Partners    string `toml:"partners" comment:"The partner systems, as muster lab link writes them. It need not exist."`
	Certificate string `toml:"certificate"`
	Key         string `toml:"key"`
	Spool       string `toml:"spool" comment:"The folder for files on their way. If empty, the system's temporary one."`
	History     string `toml:"history" comment:"Who sent each message to whom, and the receipts. The store, state.db, lies beside it.\nIf empty, both are kept in memory."`
	Audit       string `toml:"audit" comment:"Who created, changed and released which group. If empty, no trail is kept."`
}

// AckPolicy says what becomes of a set-up that a required user does not acknowledge.
type AckPolicy string

// The policies of TS 23.282 §7.17.3.1.1 step 8.
const (
	Proceed AckPolicy = "proceed"
	Abandon AckPolicy = "abandon"
)

// AdHoc is the service configuration for ad hoc groups.
type AdHoc struct {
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

// FD is file distribution.
type FD struct {
	MaxSize    tomlfile.Size     `toml:"max_size" comment:"Of one file."`
	SpoolQuota tomlfile.Size     `toml:"spool_quota" comment:"Of all files on their way. One that does not fit is refused."`
	Keep       tomlfile.Duration `toml:"keep" comment:"How long a whole file waits for recipients who are slow, cut off or yet to answer."`
}

// Criteria is how the server determines participants.
type Criteria struct {
	Local          string            `toml:"local" comment:"Criteria that must hold on top of any that a user gives."`
	Margin         string            `toml:"margin" comment:"How far past an area's edge a participant may stray before being removed."`
	PositionMaxAge tomlfile.Duration `toml:"position_max_age" comment:"An older reported position earns no invitation. 0s is never too old."`
}

// Aliases says who may hold a functional alias.
type Aliases struct {
	Open bool `toml:"open" comment:"Lets anyone take an alias that the roster gives to nobody."`
}

// Receipts is how the server treats receipts.
type Receipts struct {
	Aggregate tomlfile.Duration `toml:"aggregate" comment:"TDC1: collects a message's receipts for this long, which delays them. 0s is off."`
	Retention tomlfile.Duration `toml:"retention" comment:"How long the history is kept. 0s is for ever."`
}

// Monitor is the HTTP port for metrics and the health check.
type Monitor struct {
	Listen string `toml:"listen" comment:"HOST:PORT for /metrics and /healthz, over HTTP with no password. Empty is off."`
}

// Default returns the configuration of a new lab.
func Default() Config {
	duration := func(d time.Duration) tomlfile.Duration { return tomlfile.Duration{Duration: d} }
	return Config{
		Version: Version,
		Domain:  "example.org",
		SIP: SIP{
			Listen: "127.0.0.1:5061", Transport: mcdata.TLS, Digest: []sipua.Algorithm{sipua.SHA256, sipua.MD5},
			MaxRegistration: duration(time.Hour), MaxDevices: 16, MaxRate: 2000, MaxBacklog: 200_000,
		},
		Login: Login{ClientID: "muster", Claim: "mcdata_id"},
		Media: Media{TLSListen: "127.0.0.1:0", TCPListen: "127.0.0.1:0", DataChannelListen: "127.0.0.1:0"},
		Files: Files{Roster: "roster.csv", Credentials: "credentials.toml", Partners: "partners.toml", Certificate: "server.pem", Key: "server.key"},
		AdHoc: AdHoc{
			Enabled: true, MaxParticipants: 1000, MinParticipants: 2,
			HangTime: duration(4 * time.Hour), MaxDuration: duration(24 * time.Hour),
			AckTimeout: duration(20 * time.Second), AckPolicy: Proceed, Grace: duration(2 * time.Minute), ReturnTime: duration(30 * time.Second),
			MaxSignallingPayload: 4096, ReportAfter: duration(1500 * time.Millisecond), MaxRequestedPriority: 255,
		},
		FD:       FD{MaxSize: tomlfile.Size{Bytes: 4 << 30}, SpoolQuota: tomlfile.Size{Bytes: 16 << 30}, Keep: duration(time.Hour)},
		Criteria: Criteria{Margin: "50m", PositionMaxAge: duration(15 * time.Minute)},
		Aliases:  Aliases{Open: true},
		Receipts: Receipts{Retention: duration(30 * 24 * time.Hour)},
		Log:      Log{Level: "info", Format: LogText},
	}
}

// PSI returns the server's public service identity: the SIP URI that clients address.
func (c Config) PSI() string { return "sip:mcdata@" + c.Domain }

// NewURI returns a SIP URI in the server's domain that nobody can guess. It does not
// tell which host serves it (TR 23.700-76 §4.2).
func (c Config) NewURI(prefix string) string {
	return "sip:" + prefix + "-" + strings.ToLower(rand.Text()[:16]) + "@" + c.Domain
}

// Store returns the path of the store, or "" if the server keeps nothing on disk.
func (f *Files) Store() string {
	if f.History == "" {
		return ""
	}
	return filepath.Join(filepath.Dir(f.History), "state.db")
}

// Resolve makes each relative path start at a folder.
func (f *Files) Resolve(dir string) {
	for _, file := range []*string{&f.Roster, &f.Areas, &f.Credentials, &f.KeyMessages, &f.Partners, &f.Certificate, &f.Key, &f.History, &f.Spool, &f.Audit} {
		if *file != "" && !filepath.IsAbs(*file) {
			*file = filepath.Join(dir, *file)
		}
	}
}
