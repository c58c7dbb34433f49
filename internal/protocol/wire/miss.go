package wire

import "encoding/xml"

// maxSingleMisses is how many misses get an element each. In a longer report, users who were missed for
// the same reason share one, so that the report is no longer than the list of recipients.
const maxSingleMisses = 100

// Misses are the users who were not reached.
type Misses []Miss

type sharedMiss struct {
	Users      Users  `xml:"user,attr"`
	NotAllowed bool   `xml:"not-allowed,attr,omitempty"`
	Refused    bool   `xml:"refused,attr,omitempty"`
	Reason     string `xml:",chardata"`
}

// MarshalXML implements [xml.Marshaler].
func (misses Misses) MarshalXML(e *xml.Encoder, start xml.StartElement) error {
	var elements []*sharedMiss
	byReason := map[Miss]*sharedMiss{}
	for _, miss := range misses {
		reason := miss
		reason.User = ""
		if byReason[reason] == nil || len(misses) <= maxSingleMisses {
			byReason[reason] = &sharedMiss{NotAllowed: miss.NotAllowed, Refused: miss.Refused, Reason: miss.Reason}
			elements = append(elements, byReason[reason])
		}
		byReason[reason].Users = append(byReason[reason].Users, miss.User)
	}
	return e.EncodeElement(elements, start)
}

// UnmarshalXML implements [xml.Unmarshaler]. It adds the users of one element.
func (misses *Misses) UnmarshalXML(d *xml.Decoder, start xml.StartElement) error {
	var shared sharedMiss
	err := d.DecodeElement(&shared, &start)
	for _, user := range shared.Users {
		*misses = append(*misses, Miss{User: user, NotAllowed: shared.NotAllowed, Refused: shared.Refused, Reason: shared.Reason})
	}
	return err
}
