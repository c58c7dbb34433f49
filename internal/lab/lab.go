// Package lab provisions an MCData system: the server's configuration and
// certificate, and an enrolment for each user. It stands in for the system's key
// management server (KMS) and group management server (GMS), offline.
package lab

import (
	"crypto/rand"
	"crypto/tls"
	"fmt"
	"net"
	"strings"
	"time"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/geo"
	"github.com/adhoc-mcx/muster/internal/mikey"
	"github.com/adhoc-mcx/muster/internal/protocol/hostport"
	"github.com/adhoc-mcx/muster/internal/roster"
	"github.com/adhoc-mcx/muster/internal/server"
	"github.com/adhoc-mcx/muster/keystore"
	"github.com/adhoc-mcx/muster/mcdata"
)

// Plan is what a lab is made from.
type Plan struct {
	Config server.Config
	Roster *roster.Roster
	Areas  []geo.Area
	Host   string // by which clients reach the server, if not the one that it listens on
	// Fallbacks are where else they find it.
	Fallbacks []string

	// WithoutIdentities leaves identity keys out of enrolments, which saves 4 ms on each.
	WithoutIdentities bool
}

// Lab is a provisioned system. Its Setup holds none of the users' secrets.
type Lab struct {
	Setup server.Setup

	certificates      certificates
	fallbacks         []string
	passwords         map[mcdata.UserID]string
	keys              []keystore.GroupKey
	kms               mikey.KMS
	withoutIdentities bool
}

// New makes the secrets of a lab, in memory.
func New(plan Plan) (*Lab, error) {
	config := plan.Config
	if len(config.AdHoc.PreconfiguredGroups) == 0 {
		config.AdHoc.PreconfiguredGroups = []mcdata.GroupID{mcdata.GroupID("sip:preconfigured@" + config.Domain)}
	}
	l := &Lab{Setup: server.Setup{Config: config, Roster: plan.Roster, Areas: plan.Areas, Partners: server.NewPartners()}, passwords: map[mcdata.UserID]string{}}
	if err := l.Setup.Check(); err != nil {
		return nil, err
	}
	if err := checkNames(plan.Roster); err != nil {
		return nil, err
	}
	for _, user := range plan.Roster.Users {
		l.passwords[user.ID] = rand.Text()
	}
	l.Setup.Credentials = server.NewCredentials(config.Domain, l.passwords)
	l.Setup.KeyMessages, l.kms, l.withoutIdentities = server.NewKeyMessages(), newKMS(config.Domain), plan.WithoutIdentities
	for _, group := range config.AdHoc.PreconfiguredGroups {
		l.keys = append(l.keys, keystore.NewGroupKey(group))
	}
	listenHost, _, _ := net.SplitHostPort(config.SIP.Listen)
	hosts := []string{plan.Host, listenHost, config.SIP.Advertised().Host, strings.Trim(config.Media.Host, "[]")}
	for _, fallback := range plan.Fallbacks {
		address, err := hostport.Parse(fallback)
		if err != nil {
			return nil, fmt.Errorf("--fallback: %w", err)
		}
		hosts, l.fallbacks = append(hosts, address.Host), append(l.fallbacks, fallback)
	}
	var err error
	l.certificates, err = newCertificates(config.Domain, hosts...)
	if err != nil {
		return nil, err
	}
	l.Setup.Certificate, err = tls.X509KeyPair(l.certificates.server, l.certificates.serverKey)
	return l, err
}

// checkNames refuses users whose names before the "@" are the same or unsafe, because those name their files.
func checkNames(r *roster.Roster) error {
	seen := map[string]mcdata.UserID{}
	for _, user := range r.Users {
		name := strings.ToLower(user.ID.Name())
		if other, taken := seen[name]; taken {
			return fmt.Errorf("roster: %s and %s have the same name before the @; rename one", other, user.ID)
		}
		if strings.ContainsAny(name, `/\`) || strings.HasPrefix(name, ".") {
			return fmt.Errorf("roster: %s cannot name a file; rename it", user.ID)
		}
		seen[name] = user.ID
	}
	return nil
}

// Enrolment returns what a user needs to reach the server at addr.
func (l *Lab) Enrolment(user mcdata.UserID, addr string) Enrolment {
	config := l.Setup.Config
	e := Enrolment{
		Password: l.passwords[user], Keys: l.keys, Messages: l.Setup.KeyMessages.Users[user],
		Profile: client.Profile{
			User: user, ClientID: NewClientID(), Server: addr, Fallbacks: l.fallbacks, Transport: config.SIP.Transport, PSI: mcdata.UserID(config.PSI()),
			PreconfiguredGroup: config.AdHoc.PreconfiguredGroups[0], EmergencyCriteria: l.emergencyCriteria(user),
			CA: string(l.certificates.authority), GMS: l.gms(),
		},
	}
	if config.Login.Issuer != "" {
		e.Profile.Login = client.Login{Issuer: config.Login.Issuer, ClientID: config.Login.ClientID}
	}
	if !l.withoutIdentities {
		e.Wallet = l.kms.Issue(string(user), time.Now())
	}
	return e
}

// emergencyCriteria picks the dispatchers, or everyone where a user has none to call.
func (l *Lab) emergencyCriteria(caller mcdata.UserID) string {
	for _, user := range l.Setup.Roster.Users {
		if user.ID != caller && strings.EqualFold(user.Attributes["role"], "dispatcher") && user.Rights.Has(roster.Participate) {
			return "role=dispatcher"
		}
	}
	return "system=" + l.Setup.Config.Domain
}
