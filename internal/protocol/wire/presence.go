package wire

import (
	"encoding/xml"

	"github.com/adhoc-mcx/muster/mcdata"
)

// Presence lists a user's functional aliases (TS 24.282 §22): those wanted, in
// a PUBLISH, or those active, in a NOTIFY.
type Presence struct {
	User     mcdata.UserID
	ClientID string
	Aliases  []mcdata.Alias
	Active   bool   // written as the status of each alias
	Request  string // p-id-fa, which ties a NOTIFY to the PUBLISH that it answers

	// Affiliation marks a document on affiliation to groups (§8), which has the same event package. It is never written.
	Affiliation bool
}

type presenceXML struct {
	XMLName xml.Name   `xml:"presence"`
	NS      string     `xml:"xmlns,attr"`
	Entity  string     `xml:"entity,attr"`
	Tuples  []tupleXML `xml:"tuple"`
	Request string     `xml:"urn:3gpp:ns:mcdataPresInfoFA:1.0 p-id-fa,omitempty"`

	AffiliationRequest string `xml:"p-id,omitempty"`
}

type tupleXML struct {
	ID     string `xml:"id,attr"`
	Status struct {
		Aliases      []aliasXML `xml:"urn:3gpp:ns:mcdataPresInfoFA:1.0 functionalAlias"`
		Affiliations []struct{} `xml:"affiliation"`
	} `xml:"status"`
}

type aliasXML struct {
	ID     string `xml:"functionalAliasID,attr"`
	Status string `xml:"status,attr,omitempty"`
}

func (p Presence) encode() []byte {
	tuple := tupleXML{ID: p.ClientID}
	for _, alias := range p.Aliases {
		element := aliasXML{ID: string(alias)}
		if p.Active {
			element.Status = "activated"
		}
		tuple.Status.Aliases = append(tuple.Status.Aliases, element)
	}
	return marshal(presenceXML{NS: "urn:ietf:params:xml:ns:pidf", Entity: string(p.User), Tuples: []tupleXML{tuple}, Request: p.Request})
}

// decodePresence leaves out aliases that are on their way in or out.
func (b *Body) decodePresence(data []byte) error {
	var doc presenceXML
	if err := unmarshal(data, &doc); err != nil {
		return err
	}
	var c identities
	p := &Presence{User: checked(&c, "presence", doc.Entity, mcdata.ParseUserID), Request: doc.Request, Affiliation: doc.AffiliationRequest != ""}
	for _, tuple := range doc.Tuples {
		p.ClientID = tuple.ID
		p.Affiliation = p.Affiliation || len(tuple.Status.Affiliations) > 0
		for _, alias := range tuple.Status.Aliases {
			if alias.Status == "" || alias.Status == "activated" {
				p.Aliases = append(p.Aliases, checked(&c, "functionalAlias", alias.ID, mcdata.ParseAlias))
				p.Active = alias.Status != ""
			}
		}
	}
	b.Presence = p
	return c.err
}
