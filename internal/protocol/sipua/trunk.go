package sipua

import (
	"crypto/x509"
	"time"
)

const (
	// maxUnwrittenOnTrunk replaces maxUnwritten, as the queue is that of many users.
	maxUnwrittenOnTrunk = 256 << 20

	forever = 100 * 365 * 24 * time.Hour
)

// Trunk fits a stream to carry the traffic of many users: it is never closed
// as idle, and more may wait to be written.
func (f *Flow) Trunk() {
	if f.expiry != nil {
		f.Keep(forever)
	}
	f.main.socket.(*streamSocket).setQueueLimit(maxUnwrittenOnTrunk)
}

// PeerCertificates returns the chain that a listener's peer has shown, if any. The
// peer holds the first one's key; whether to trust it is left to the caller.
func (f *Flow) PeerCertificates() []*x509.Certificate {
	if f.main.secure == nil {
		return nil
	}
	return f.main.secure.ConnectionState().PeerCertificates
}
