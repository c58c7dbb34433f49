package mikey

import (
	"encoding/base64"
	"encoding/hex"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"strings"
)

const (
	replyNamespace = "urn:3gpp:ns:mcsecKMSInterface:1.0"
	uidFormat      = "2"
)

// reply is a KmsResponse (TS 33.180 annex D.3).
type reply struct {
	XMLName      xml.Name         `xml:"KmsResponse"`
	Namespace    string           `xml:"xmlns,attr"`
	Error        *replyError      `xml:"KmsError"`
	Certificates []certificateXML `xml:"KmsMessage>KmsInit>KmsCertificate"`
	KeySets      []keySetXML      `xml:"KmsMessage>KmsKeyProv>KmsKeySet"`
}

type replyError struct{ ErrorCode, ErrorMsg string }

type certificateXML struct {
	URI           string `xml:"KmsUri"`
	Format        string `xml:"UserIdFormat"`
	Period        uint64 `xml:"UserKeyPeriod"`
	Offset        uint64 `xml:"UserKeyOffset"`
	EncryptionKey keyXML `xml:"PubEncKey"`
	SigningKey    keyXML `xml:"PubAuthKey"`
	Revoked       bool   `xml:"Revoked,omitempty"`
}

type keySetXML struct {
	KMS     string `xml:"KmsUri"`
	User    string `xml:"UserUri"`
	UID     string `xml:"UserID,omitempty"`
	Period  uint64 `xml:"KeyPeriodNo"`
	RSK     keyXML `xml:"UserDecryptKey"`
	SSK     keyXML `xml:"UserSigningKeySSK"`
	PVT     keyXML `xml:"UserPubTokenPVT"`
	Revoked bool   `xml:"Revoked,omitempty"`
}

type keyXML struct {
	Type string `xml:"type,attr,omitempty"`
	Hex  string `xml:",chardata"`
}

func keyOf(octets []byte) keyXML { return keyXML{Hex: hex.EncodeToString(octets)} }

// octets decodes the key. On failure it sets *err to an error that quotes no part of the key.
func (k keyXML) octets(name string, err *error) []byte {
	octets, fault := hex.DecodeString(strings.Join(strings.Fields(k.Hex), ""))
	if strings.HasSuffix(k.Type, "EncKeyContentType") {
		*err = fmt.Errorf("its %s is wrapped under a transport key, which Muster does not support; ask the KMS for keys without one", name)
	} else if fault != nil || len(octets) == 0 {
		*err = fmt.Errorf("its %s is missing or is not hex; fetch it again", name)
	}
	return octets
}

// ParseReply reads a KMS's reply to an init or a keyprov request, signed or not.
// The result is unchecked until it is given to [Wallet.Add].
func ParseReply(text string) (w Wallet, err error) {
	r, err := findReply(text)
	switch {
	case err != nil:
		return w, err
	case r.Error != nil:
		return w, fmt.Errorf("it holds no keys, but the KMS's error %.20q: %.200q", r.Error.ErrorCode, r.Error.ErrorMsg)
	case len(r.Certificates)+len(r.KeySets) == 0:
		return w, errors.New("it holds neither a KmsCertificate nor a KmsKeySet; give the KMS's replies to init and keyprov")
	}
	for _, c := range r.Certificates {
		w.Certificates = append(w.Certificates, c.certificate(&err))
	}
	for _, set := range r.KeySets {
		w.Identities = append(w.Identities, set.identity(&err))
	}
	return w, err
}

func findReply(text string) (r reply, err error) {
	decoder := xml.NewDecoder(strings.NewReader(text))
	decoder.CharsetReader = func(_ string, in io.Reader) (io.Reader, error) { return in, nil } // the text is decoded already
	for err == nil {
		var token xml.Token
		token, err = decoder.Token()
		if start, ok := token.(xml.StartElement); ok && start.Name.Local == "KmsResponse" {
			err = decoder.DecodeElement(&r, &start)
			if err == nil {
				return r, nil
			}
		}
	}
	if errors.Is(err, io.EOF) {
		return r, errors.New("it is XML, but holds no KmsResponse; give the KMS's replies to init and keyprov")
	}
	line, _ := decoder.InputPos() // the parser's own error may quote a key
	return r, fmt.Errorf("its XML is damaged at line %d; fetch it again", line)
}

func (c certificateXML) certificate(err *error) Certificate {
	certificate := Certificate{
		URI: strings.TrimSpace(c.URI), Period: c.Period, Offset: c.Offset,
		EncryptionKey: c.EncryptionKey.octets("PubEncKey", err), SigningKey: c.SigningKey.octets("PubAuthKey", err),
	}
	if c.Revoked {
		*err = errors.New("the KMS has revoked this certificate; fetch its current one")
	} else if strings.TrimSpace(c.Format) != uidFormat {
		*err = fmt.Errorf("its UserIdFormat is %.10q, and Muster supports only 2", c.Format)
	}
	return certificate
}

func (s keySetXML) identity(err *error) Identity {
	id := Identity{
		User: strings.TrimSpace(s.User), KMS: strings.TrimSpace(s.KMS), Period: s.Period,
		RSK: s.RSK.octets("UserDecryptKey", err), SSK: s.SSK.octets("UserSigningKeySSK", err), PVT: s.PVT.octets("UserPubTokenPVT", err),
	}
	if uid := strings.TrimSpace(s.UID); uid != "" {
		var fault error
		id.claimedUID, fault = hex.DecodeString(uid)
		if fault != nil {
			id.claimedUID, fault = base64.StdEncoding.DecodeString(uid)
		}
		if fault != nil {
			*err = errors.New("its UserID is neither base64 nor hex; fetch it again")
		}
	}
	if s.Revoked {
		*err = fmt.Errorf("the KMS has revoked the keys of period %d; fetch the current ones", s.Period)
	}
	return id
}

// Reply writes the wallet for [ParseReply], with its secrets in the clear.
func (w Wallet) Reply() string {
	r := reply{Namespace: replyNamespace}
	for _, c := range w.Certificates {
		r.Certificates = append(r.Certificates, certificateXML{
			URI: c.URI, Format: uidFormat, Period: c.Period, Offset: c.Offset, EncryptionKey: keyOf(c.EncryptionKey), SigningKey: keyOf(c.SigningKey),
		})
	}
	for _, id := range w.Identities {
		r.KeySets = append(r.KeySets, keySetXML{KMS: id.KMS, User: id.User, Period: id.Period, RSK: keyOf(id.RSK), SSK: keyOf(id.SSK), PVT: keyOf(id.PVT)})
	}
	return string(orPanic(xml.MarshalIndent(r, "", " "))) + "\n"
}
