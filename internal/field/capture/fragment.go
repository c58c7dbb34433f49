package capture

import (
	"bytes"
	"slices"
	"time"

	"github.com/gopacket/gopacket/layers"
)

const (
	// reassemblyTime is how long a datagram waits for its fragments, on the capture's clock (RFC 8200 §4.5).
	reassemblyTime = time.Minute
	// maxDatagrams bounds those that are remembered. The oldest is given up.
	maxDatagrams = 4096
	// maxFragments bounds those of one datagram. The largest needs about 120 on the smallest usual links.
	maxFragments = 512

	duplicates = "duplicates and retransmissions"
)

// datagramID is what the fragments of one IPv4 or IPv6 datagram share.
type datagramID struct {
	flow
	id       uint32
	protocol layers.IPProtocol // zero for IPv6
}

type fragment struct {
	offset   int
	last     bool
	protocol layers.IPProtocol
	data     []byte
}

func (f fragment) end() int { return f.offset + len(f.data) }

type datagram struct {
	id        datagramID
	first     packet     // the one that brought its earliest fragment
	fragments []fragment // by offset
	cut       bool       // the capture has cut a fragment short
	// whole is the datagram once it has been reassembled. A capture on two
	// interfaces has each fragment twice, and the late copies are not a loss.
	whole []byte
}

type fragmentTable struct {
	byID  map[datagramID]*datagram
	queue []*datagram // oldest first
}

func (d *dissector) fragment(p packet, id datagramID, f fragment) {
	table := &d.fragments
	for len(table.queue) > 0 && (len(table.queue) >= maxDatagrams || p.time.Sub(table.queue[0].first.time) > reassemblyTime) {
		d.dropOldestDatagram()
	}
	g := table.byID[id]
	if g == nil || len(g.fragments) == maxFragments || g.contradicts(f) { // a contradiction means that the sender has used the ID again
		g = &datagram{id: id, first: p}
		table.byID[id] = g
		table.queue = append(table.queue, g)
	}
	if p.cut > 0 {
		g.cut, f.last = true, false
	}
	position, _ := slices.BinarySearchFunc(g.fragments, f.offset, func(held fragment, offset int) int { return held.offset - offset })
	g.fragments = slices.Insert(g.fragments, position, f)
	whole := g.reassemble()
	if whole == nil {
		return
	}
	protocol := g.fragments[0].protocol
	g.whole, g.fragments, g.cut = whole, nil, false
	p.cut = 0
	d.ipPayload(p, protocol, whole)
}

// contradicts reports whether a fragment has other bytes than the datagram has in the same place.
func (g *datagram) contradicts(f fragment) bool {
	differs := func(held fragment) bool {
		start, end := max(held.offset, f.offset), min(held.end(), f.end())
		return start < end && !bytes.Equal(held.data[start-held.offset:end-held.offset], f.data[start-f.offset:end-f.offset])
	}
	if g.whole != nil {
		return f.end() > len(g.whole) || differs(fragment{data: g.whole})
	}
	return slices.ContainsFunc(g.fragments, differs)
}

// reassemble returns nil while a fragment is missing.
func (g *datagram) reassemble() []byte {
	covered := 0
	for i, f := range g.fragments {
		if f.offset > covered {
			return nil
		}
		covered = max(covered, f.end())
		if f.last {
			whole := make([]byte, covered)
			for _, part := range g.fragments[:i+1] {
				copy(whole[part.offset:], part.data)
			}
			return whole
		}
	}
	return nil
}

func (d *dissector) dropOldestDatagram() {
	table := &d.fragments
	g := table.queue[0]
	table.queue[0] = nil
	table.queue = table.queue[1:]
	if table.byID[g.id] == g {
		delete(table.byID, g.id)
	}
	switch {
	case len(g.fragments) == 0:
	case g.whole != nil:
		d.summary.skip(duplicates, len(g.fragments))
	case g.cut:
		d.unread(CutPacket, g.first, g.fragments[0].data)
	default:
		d.unread(MissingFragment, g.first, g.fragments[0].data)
	}
}
