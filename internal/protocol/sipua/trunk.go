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

// Trunk configures a TCP or TLS flow to carry the traffic of many users. The flow is never
// closed as idle, and its write queue may grow larger.
func (f *Flow) Trunk() {
	if f.expiry != nil {
		f.Keep(forever)
	}
	f.main.socket.(*streamSocket).setQueueLimit(maxUnwrittenOnTrunk)
}

// PeerCertificates returns the certificate chain that a listener's peer has presented, if
// any. TLS has proved that the peer holds the first certificate's key. The caller must decide
// whether to trust the chain.
func (f *Flow) PeerCertificates() []*x509.Certificate {
	if f.main.secure == nil {
		return nil
	}
	return f.main.secure.ConnectionState().PeerCertificates
}
