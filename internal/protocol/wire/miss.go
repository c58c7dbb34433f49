package wire

import "encoding/xml"

// maxSingleMisses is how many misses go in an element each. More share one for
// each fate, so that a report is no longer than the list that it answers.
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
	byFate := map[Miss]*sharedMiss{}
	for _, miss := range misses {
		fate := miss
		fate.User = ""
		if byFate[fate] == nil || len(misses) <= maxSingleMisses {
			byFate[fate] = &sharedMiss{NotAllowed: miss.NotAllowed, Refused: miss.Refused, Reason: miss.Reason}
			elements = append(elements, byFate[fate])
		}
		byFate[fate].Users = append(byFate[fate].Users, miss.User)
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
