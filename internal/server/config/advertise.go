package config

import (
	"cmp"
	"net"

	"github.com/adhoc-mcx/muster/internal/protocol/hostport"
	"github.com/adhoc-mcx/muster/mcdata"
)

// Advertised returns where clients are told to find SIP. A part that is not set is zero.
func (c SIP) Advertised() hostport.Address {
	address, _ := hostport.Parse(c.Advertise) // Validate has checked it
	return address
}

// MediaHost returns where clients are told to find the media plane, or "" for the address that is listened on.
func (c Config) MediaHost() string { return cmp.Or(c.Media.Host, c.SIP.Advertised().Host) }

// AdvertisedPorts returns the ports that clients are told. Zero is the one that is listened on.
func (c Media) AdvertisedPorts() map[mcdata.Transport]uint16 {
	return map[mcdata.Transport]uint16{mcdata.TLS: uint16(c.TLSPort), mcdata.TCP: uint16(c.TCPPort), mcdata.DataChannel: uint16(c.DataChannelPort)}
}

func (c Config) checkAdvertised(check func(key string, ok bool, must string)) {
	sip, err := hostport.Parse(c.SIP.Advertise)
	check("sip.advertise", c.SIP.Advertise == "" || err == nil && !sip.IP().IsUnspecified(), "the HOST or HOST:PORT at which clients reach the server")
	media, err := hostport.Parse(c.Media.Host)
	check("media.host", c.Media.Host == "" || err == nil && media.Port == 0 && !media.IP().IsUnspecified(), "a name or an IP address that clients reach, with no port")
	forwarded := func(name string, port int, listen string) {
		_, bound, _ := net.SplitHostPort(listen)
		check("media."+name+"_port", port >= 0 && port < 1<<16, "between 0 and 65535")
		check("media."+name+"_listen", port == 0 || bound != "" && bound != "0", "on a fixed port, for media."+name+"_port to be forwarded to it")
	}
	forwarded("tls", c.Media.TLSPort, c.Media.TLSListen)
	forwarded("tcp", c.Media.TCPPort, c.Media.TCPListen)
	forwarded("datachannel", c.Media.DataChannelPort, c.Media.DataChannelListen)
}
