package media

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	_ "crypto/sha1"   // registers a hash of fingerprintHashes
	_ "crypto/sha256" // likewise
	_ "crypto/sha512" // likewise
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"errors"
	"strings"
	"time"
)

// fingerprintHashes are those of RFC 8122 §5, the strongest first.
var fingerprintHashes = []crypto.Hash{crypto.SHA512, crypto.SHA384, crypto.SHA256, crypto.SHA224, crypto.SHA1}

var errFingerprintHash = errors.New("the fingerprint in the peer's SDP uses no supported hash")

// serverTLS returns the listener's settings and the value of its a=fingerprint.
func serverTLS(certificate *tls.Certificate) (*tls.Config, string, error) {
	if certificate == nil {
		var err error
		certificate, err = selfSigned()
		if err != nil {
			return nil, "", err
		}
	}
	if len(certificate.Certificate) == 0 {
		return nil, "", errors.New("the chain is empty")
	}
	config := &tls.Config{Certificates: []tls.Certificate{*certificate}, SessionTicketsDisabled: true}
	return config, fingerprint(crypto.SHA256, certificate.Certificate[0]), nil
}

func selfSigned() (*tls.Certificate, error) {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		return nil, err
	}
	template := &x509.Certificate{
		Subject:     pkix.Name{CommonName: "muster media"},
		NotBefore:   time.Now().AddDate(0, 0, -1),
		NotAfter:    time.Now().AddDate(10, 0, 0),
		KeyUsage:    x509.KeyUsageDigitalSignature,
		ExtKeyUsage: []x509.ExtKeyUsage{x509.ExtKeyUsageServerAuth},
	}
	der, err := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	if err != nil {
		return nil, err
	}
	return &tls.Certificate{Certificate: [][]byte{der}, PrivateKey: key}, nil
}

func clientTLS(base *tls.Config, peer description) *tls.Config {
	config := &tls.Config{}
	if base != nil {
		config = base.Clone()
	}
	if config.ServerName == "" {
		config.ServerName = peer.path.NextHop().Host
	}
	// Through a relay we meet the relay's certificate, which the SDP does not describe.
	if len(peer.fingerprints) > 0 && !peer.path.Relayed() {
		config.InsecureSkipVerify = true // the fingerprint is checked instead of the chain (RFC 4975 §14.4)
		config.VerifyPeerCertificate = nil
		config.VerifyConnection = func(state tls.ConnectionState) error {
			return checkFingerprints(peer.fingerprints, state.PeerCertificates[0].Raw)
		}
	}
	return config
}

// checkFingerprints compares a certificate with the fingerprints that use the strongest
// offered hash (RFC 8122 §5.1).
func checkFingerprints(fingerprints []string, der []byte) error {
	for _, hash := range fingerprintHashes {
		offered := false
		for _, candidate := range fingerprints {
			candidate = strings.ToUpper(strings.Join(strings.Fields(candidate), " "))
			if candidate == fingerprint(hash, der) {
				return nil
			}
			offered = offered || strings.HasPrefix(candidate, hash.String()+" ")
		}
		if offered {
			return errors.New("the peer's certificate does not match the fingerprint in its SDP")
		}
	}
	return errFingerprintHash
}

func fingerprint(hash crypto.Hash, der []byte) string {
	digest := hash.New()
	digest.Write(der)
	return hash.String() + " " + colonHex(digest.Sum(nil))
}
