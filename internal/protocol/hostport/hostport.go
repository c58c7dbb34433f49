// Package hostport reads an address whose port may be left out.
package hostport

import (
	"fmt"
	"net"
	"net/netip"
	"regexp"
	"strconv"
	"strings"
	"sync"
)

// Address is a name or an IP address, without brackets. Port is 0 if none was given.
type Address struct {
	Host string
	Port uint16
}

// name matches a host name. Its last label must contain a letter, so that a mistyped IP
// address is not taken for a name.
var name = sync.OnceValue(func() *regexp.Regexp { return regexp.MustCompile(`^([\w-]+\.)*[\w-]*[A-Za-z][\w-]*\.?$`) })

// Parse takes HOST, HOST:PORT, and an IPv6 address alone with or without brackets.
func Parse(text string) (Address, error) {
	a := Address{Host: text}
	if host, port, err := net.SplitHostPort(text); err == nil {
		number, err := strconv.ParseUint(port, 10, 16)
		if err != nil || number == 0 {
			return Address{}, fmt.Errorf("%q has no port between 1 and 65535", text)
		}
		a = Address{host, uint16(number)}
	} else if strings.HasPrefix(text, "[") && strings.HasSuffix(text, "]") {
		a.Host = text[1 : len(text)-1]
	}
	if !a.IP().IsValid() && !name().MatchString(a.Host) {
		return Address{}, fmt.Errorf("%q is neither HOST:PORT nor a name or an IP address alone", text)
	}
	return a, nil
}

// IP returns the zero address for a name.
func (a Address) IP() netip.Addr {
	ip, _ := netip.ParseAddr(a.Host)
	return ip
}

// OrPort gives the address a port, if it has none.
func (a Address) OrPort(port uint16) Address {
	if a.Port == 0 {
		a.Port = port
	}
	return a
}

// String returns HOST:PORT.
func (a Address) String() string { return net.JoinHostPort(a.Host, strconv.Itoa(int(a.Port))) }
