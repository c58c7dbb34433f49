package sipua

import (
	"strings"

	"github.com/emiago/sipgo/sip"
)

// Binding finds our own contact in a registrar's answer (RFC 3261 §10.2.4).
//
// Registrars add parameters to a contact and change its letter case, so only the user and the
// address are compared. A registrar that rewrites contacts for NAT changes the address too.
// The contact is then recognised by its instance ID (RFC 5626).
func (r *Response) Binding(contactURI, instance string) (Contact, bool) {
	for _, header := range r.message.GetHeaders("Contact") {
		h, ok := header.(*sip.ContactHeader)
		if !ok {
			continue
		}
		contact := r.contact(h)
		if contact.Expires != nil && *contact.Expires == 0 {
			continue
		}
		if strings.EqualFold(userAndAddress(contact.URI), userAndAddress(contactURI)) || strings.Contains(strings.ToLower(h.Value()), instance) {
			return contact, true
		}
	}
	return Contact{}, false
}

func userAndAddress(uri string) string {
	_, rest, _ := strings.Cut(uri, ":")
	address, _, _ := strings.Cut(rest, ";")
	return address
}
