package interconnect

import (
	"encoding/base32"
	"strings"
)

// Our users know a partner's session by an identity of ours that has the partner's own
// inside it. So a rejoin finds its way even after this server has restarted.

const mappedPrefix = "sip:partner-"

var identityEncoding = base32.StdEncoding.WithPadding(base32.NoPadding)

func mapIdentity(partnerDomain, identity, ourDomain string) string {
	name := identityEncoding.EncodeToString([]byte(partnerDomain + " " + identity))
	return mappedPrefix + strings.ToLower(name) + "@" + ourDomain
}

// unmapIdentity returns empty strings for a URI that stands for no partner's session.
func unmapIdentity(uri string) (partnerDomain, identity string) {
	name, _, _ := strings.Cut(strings.TrimPrefix(uri, mappedPrefix), "@")
	text, err := identityEncoding.DecodeString(strings.ToUpper(name))
	partnerDomain, identity, ok := strings.Cut(string(text), " ")
	if err != nil || !ok {
		return "", ""
	}
	return partnerDomain, identity
}
