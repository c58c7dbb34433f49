package lab

import (
	"cmp"
	"crypto/rand"
	"fmt"
	"net"
	"slices"
	"strconv"
	"strings"

	"github.com/pelletier/go-toml/v2"

	"github.com/adhoc-mcx/muster/internal/server"
	"github.com/adhoc-mcx/muster/keystore"
	"github.com/adhoc-mcx/muster/mcdata"
)

// partnerPortOffset puts the port for partners near that for clients, and clear of a neighbouring lab's.
const partnerPortOffset = 100

// Link makes two labs partners, without setting their addresses, and returns the preconfigured
// group that they share. If one has a partner already, that group is used again, so
// that a message can go to all three systems under one key.
func Link(a, b *Lab) (mcdata.GroupID, error) {
	if a.domain() == b.domain() {
		return "", fmt.Errorf("both labs have the domain %s; make one of them again with another --domain", a.domain())
	}
	shared, theirs := a.sharedKeys(b.domain()), b.sharedKeys(a.domain())
	if len(shared) == 0 {
		shared = theirs
	} else if len(theirs) > 0 && theirs[0].Groups[0] != shared[0].Groups[0] {
		return "", fmt.Errorf("%s and %s each share another group with their partners, and a message goes under one key; "+
			"delete each [[partner]] of one of them on both sides, and link those labs again after these two", a.domain(), b.domain())
	}
	if len(shared) == 0 {
		shared = append(shared, keystore.NewGroupKey(mcdata.GroupID("sip:shared-"+strings.ToLower(rand.Text()[:8])+"@"+a.domain())))
	}
	group := shared[0].Groups[0]
	for _, pair := range [][2]*Lab{{a, b}, {b, a}} {
		own, other := pair[0], pair[1]
		terms := own.Partner(other.domain())
		terms.Group, terms.CA = group, string(other.certificates.authority)
		if err := own.Setup.Check(); err != nil {
			return "", err
		}
	}
	a.replaceKeys(group, shared)
	b.replaceKeys(group, shared)
	return group, nil
}

func (l *Lab) domain() string { return l.Setup.Config.Domain }

// Partner returns the agreement with a system, which it adds if there is none.
func (l *Lab) Partner(domain string) *server.Partner {
	partners := &l.Setup.Partners
	i := slices.IndexFunc(partners.Systems, func(p server.Partner) bool { return p.Domain == domain })
	if i < 0 {
		i, partners.Systems = len(partners.Systems), append(partners.Systems, server.Partner{Domain: domain, Rights: new(server.PartnerRights)})
	}
	return &partners.Systems[i]
}

// sharedKeys returns the keys that the lab shares with a partner, or else with its first.
func (l *Lab) sharedKeys(with string) []keystore.GroupKey {
	var group mcdata.GroupID
	for _, p := range l.Setup.Partners.Systems {
		if group == "" || p.Domain == with && p.Group != "" {
			group = p.Group
		}
	}
	return l.keysOf(group)
}

func (l *Lab) keysOf(group mcdata.GroupID) []keystore.GroupKey {
	return slices.DeleteFunc(slices.Clone(l.keys), func(key keystore.GroupKey) bool { return !slices.Contains(key.Groups, group) })
}

func (l *Lab) replaceKeys(group mcdata.GroupID, keys []keystore.GroupKey) {
	l.keys = append(slices.DeleteFunc(slices.Clone(l.keys), func(key keystore.GroupKey) bool { return slices.Contains(key.Groups, group) }), keys...)
}

// Link is [Link] for labs on disk. It gives each a port for partners, unless it has
// one, and has the servers deliver the key.
func (f *Folder) Link(other *Folder) (mcdata.GroupID, error) {
	taken := []string{f.Setup.Config.SIP.Listen, other.Setup.Config.SIP.Listen, f.Setup.Partners.Listen, other.Setup.Partners.Listen}
	host, _, _ := net.SplitHostPort(taken[0])
	if taken[0] == taken[1] && net.ParseIP(host).IsLoopback() {
		return "", fmt.Errorf("both labs listen on %s; change sip.listen in one %s, or make that lab again with another --listen", taken[0], ConfigFile)
	}
	for _, pair := range [][2]*Folder{{f, other}, {other, f}} {
		own, peer := pair[0], pair[1]
		if files := own.Setup.Config.Files; files.KeyMessages == "" || files.Partners == "" {
			return "", fmt.Errorf("%s needs files.key_messages and files.partners set in its %s", own.dir, ConfigFile)
		}
		if err := own.readMaster(); err != nil {
			return "", err
		}
		address, err := own.listenForPartners(taken)
		if err != nil {
			return "", err
		}
		taken = append(taken, own.Setup.Partners.Listen)
		terms := peer.Partner(own.domain())
		if terms.Address == "" {
			terms.Address = address
		}
	}
	group, err := Link(f.Lab, other.Lab)
	if err != nil {
		return "", err
	}
	// The keys come first, so that users have them once a server asks for the group.
	return group, inOrder(f.deliverKeys, other.deliverKeys, f.writePartners, other.writePartners)
}

// listenForPartners returns the address at which they will find the server.
func (f *Folder) listenForPartners(taken []string) (string, error) {
	sip, partners := f.Setup.Config.SIP, &f.Setup.Partners
	if partners.Listen == "" {
		host, port, _ := net.SplitHostPort(sip.Listen)
		number, _ := strconv.Atoi(port)
		port = strconv.Itoa(number + partnerPortOffset)
		wanted := net.JoinHostPort(host, port)
		if slices.Contains(taken, wanted) || isInUse(wanted) {
			var err error
			port, err = freePort(host)
			if err != nil {
				return "", fmt.Errorf("set listen in %s to an address for partners: %w", f.Setup.Config.Files.Partners, err)
			}
		}
		partners.Listen = net.JoinHostPort(host, port)
	}
	host, port, _ := net.SplitHostPort(partners.Listen)
	host, err := reachableHost(cmp.Or(sip.Advertised().Host, host))
	return net.JoinHostPort(host, port), err
}

func (f *Folder) deliverKeys() error {
	return inOrder(func() error { return f.sealKeys(f.Setup.Roster.Users) }, f.writeMaster, f.writeKeyMessages)
}

func (f *Folder) writePartners() error {
	text, err := toml.Marshal(f.Setup.Partners)
	return write(f.Setup.Config.Files.Partners, text, err)
}
