package wire

import "encoding/xml"

// Settings is the poc-settings document that service authorisation publishes
// (TS 24.282 §7.3.3). It selects the default user profile, and is never read.
type Settings struct{ ClientID string }

type settingsXML struct {
	XMLName xml.Name `xml:"urn:oma:params:xml:ns:poc:poc-settings poc-settings"`
	Entity  struct {
		ID       string `xml:"id,attr"`
		Selected struct {
			Index int `xml:"user-profile-index"`
		} `xml:"urn:3gpp:mcsSettings:1.0 selected-user-profile-index"`
	} `xml:"entity"`
}

func (s Settings) encode() []byte {
	var doc settingsXML
	doc.Entity.ID = s.ClientID
	return marshal(doc)
}
