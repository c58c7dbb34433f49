package wire

import (
	"encoding/xml"
	"strings"

	"github.com/adhoc-mcx/muster/mcdata"
)

// ListChange is the method parameter by which a modification adds or removes an entry.
type ListChange string

// An entry outside a modification has no change.
const (
	Add    ListChange = "INVITE"
	Remove ListChange = "BYE"
)

// Entry is one user or functional alias in a resource list (RFC 4826).
type Entry struct {
	User   mcdata.UserID
	Change ListChange
}

// Entries lists users with one change, which may be none.
func Entries(users []mcdata.UserID, change ListChange) []Entry {
	var entries []Entry
	for _, user := range users {
		entries = append(entries, Entry{User: user, Change: change})
	}
	return entries
}

type resourceListsXML struct {
	XMLName xml.Name  `xml:"resource-lists"`
	NS      string    `xml:"xmlns,attr"`
	Lists   []listXML `xml:"list"`
}

type listXML struct {
	Entries []listEntryXML `xml:"entry"`
	Lists   []listXML      `xml:"list"`
}

type listEntryXML struct {
	URI string `xml:"uri,attr"`
}

func encodeList(entries []Entry) []byte {
	var list listXML
	for _, entry := range entries {
		uri := string(entry.User)
		if entry.Change != "" {
			uri += ";method=" + string(entry.Change)
		}
		list.Entries = append(list.Entries, listEntryXML{URI: uri})
	}
	return marshal(resourceListsXML{NS: "urn:ietf:params:xml:ns:resource-lists", Lists: []listXML{list}})
}

func (b *Body) decodeList(data []byte) error {
	var doc resourceListsXML
	if err := unmarshal(data, &doc); err != nil {
		return err
	}
	return b.addLists(doc.Lists)
}

func (b *Body) addLists(lists []listXML) error {
	for _, list := range lists {
		for _, entry := range list.Entries {
			uri, params, _ := strings.Cut(entry.URI, ";")
			user, err := mcdata.ParseUserID(uri, "")
			if err != nil {
				return err
			}
			b.List = append(b.List, Entry{User: user, Change: changeIn(params)})
		}
		if err := b.addLists(list.Lists); err != nil {
			return err
		}
	}
	return nil
}

func changeIn(params string) ListChange {
	for param := range strings.SplitSeq(strings.ToUpper(params), ";") {
		if method, ok := strings.CutPrefix(param, "METHOD="); ok {
			return ListChange(method)
		}
	}
	return ""
}
