package trace

import (
	"bytes"
	"regexp"
	"strings"

	"github.com/adhoc-mcx/muster/mcdata"
)

var sdpPath = regexp.MustCompile(`\na=(?:dcsa:\d+ )?path:(.*)`)

// OfferedPaths returns the MSRP endpoints that the SDP of a SIP message gives for its sender.
func (f Frame) OfferedPaths() (paths []string) {
	each(sdpPath, f.Data, func(path []byte) { paths = append(paths, endpointOf(string(path))) })
	return paths
}

// FromPath returns the endpoint that sent an MSRP chunk.
func (f Frame) FromPath() string { return endpointOf(f.Header("From-Path")) }

// ToPath returns the endpoint that an MSRP chunk is for.
func (f Frame) ToPath() string { return endpointOf(f.Header("To-Path")) }

// OfGroup picks the SIP dialogs and transactions that name a group, and the MSRP on the paths that they set up.
func OfGroup(frames []Frame, group mcdata.GroupID) []Frame {
	callID := func(f Frame) string { return f.Header("Call-ID", "i") }
	calls, paths := map[string]bool{}, map[string]bool{}
	for _, f := range frames {
		if f.Protocol == SIP && mentions(f.Data, group) {
			calls[callID(f)] = true
		}
	}
	var picked []Frame
	for _, f := range frames {
		if f.Protocol == SIP && calls[callID(f)] {
			picked = append(picked, f)
			for _, path := range f.OfferedPaths() {
				paths[path] = true
			}
		} else if f.Protocol == MSRP && (paths[f.ToPath()] || paths[f.FromPath()]) {
			picked = append(picked, f)
		}
	}
	return picked
}

// mentions reports whether a group's ID stands in data, and not as the start of a longer one.
func mentions(data []byte, group mcdata.GroupID) bool {
	for found := group != ""; found; {
		_, data, found = bytes.Cut(data, []byte(group))
		if found && (len(data) == 0 || bytes.ContainsAny(data[:1], "<>\"'; \t\r\n")) {
			return true
		}
	}
	return false
}

// endpointOf returns a path's last URI: its endpoint, behind any relays.
func endpointOf(path string) string {
	path = strings.TrimSpace(path)
	return path[strings.LastIndexByte(path, ' ')+1:]
}
