// Package deploy holds the files with which Muster is run for real.
package deploy

import _ "embed" // for Kamailio

// Kamailio is the configuration of the SIP core.
//
//go:embed kamailio.cfg
var Kamailio []byte
