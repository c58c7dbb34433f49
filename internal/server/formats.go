package server

import (
	"github.com/adhoc-mcx/muster/internal/server/config"
	"github.com/adhoc-mcx/muster/mcdata"
)

// The formats of the server's files are defined in package config, where the server's parts can import
// them. They are named again here, so that code outside the server imports only this package.
type (
	// Config is server.toml.
	Config = config.Config
	// LogConfig is the log of `muster serve`.
	LogConfig = config.Log
	// LogLevel is the least that is logged.
	LogLevel = config.LogLevel
	// LogFormat is the form of the log's lines.
	LogFormat = config.LogFormat
	// Credentials is the file of password hashes.
	Credentials = config.Credentials
	// KeyMessages is the file that delivers the preconfigured groups' keys.
	KeyMessages = config.KeyMessages
	// Partners is the file of the systems that this one works with.
	Partners = config.Partners
	// Partner is the agreement with one other system.
	Partner = config.Partner
)

// The formats of the log.
const (
	LogText = config.LogText
	LogJSON = config.LogJSON
)

// PartnerRights is what a partner's users may do at most, unless the agreement says less.
const PartnerRights = config.PartnerRights

// DefaultConfig returns the configuration of a new lab.
func DefaultConfig() Config { return config.Default() }

// NewCredentials hashes each user's password.
func NewCredentials(domain string, passwords map[mcdata.UserID]string) Credentials {
	return config.NewCredentials(domain, passwords)
}

// NewKeyMessages returns an empty file.
func NewKeyMessages() KeyMessages { return config.NewKeyMessages() }

// NewPartners returns an empty file.
func NewPartners() Partners { return config.NewPartners() }
