package sipua

import (
	"io"
	"slices"
	"sync"
)

const (
	largeBody = 16 << 10
	// maxUnproven bounds the large bodies that are still arriving from peers who have not
	// authenticated. The oldest makes way, so that stalled ones cannot hold a user's up.
	maxUnproven = 32 << 20
)

// unproven is those bodies, oldest first.
type unproven struct {
	mu     sync.Mutex
	bodies []arrival
	bytes  int
}

type arrival struct {
	link   *link
	length int
}

// readBody takes memory for a stranger's large body only as it arrives.
func (l *link) readBody(r io.Reader, length int) ([]byte, error) {
	f := l.flow.Load()
	if length <= largeBody || f.known.Load() {
		return readBody(r, length)
	}
	body, all := arrival{l, length}, &f.agent.unproven
	for _, ousted := range all.add(body) {
		ousted.close(ErrClosed)
	}
	defer all.remove(body)
	data, err := io.ReadAll(io.LimitReader(r, int64(length)))
	if err == nil && len(data) < length {
		err = io.ErrUnexpectedEOF
	}
	return data, err
}

func (u *unproven) add(body arrival) (ousted []*link) {
	u.mu.Lock()
	defer u.mu.Unlock()
	u.bodies, u.bytes = append(u.bodies, body), u.bytes+body.length
	for u.bytes > maxUnproven {
		ousted, u.bytes = append(ousted, u.bodies[0].link), u.bytes-u.bodies[0].length
		u.bodies = slices.Delete(u.bodies, 0, 1)
	}
	return ousted
}

func (u *unproven) remove(body arrival) {
	u.mu.Lock()
	defer u.mu.Unlock()
	if i := slices.Index(u.bodies, body); i >= 0 {
		u.bodies, u.bytes = slices.Delete(u.bodies, i, i+1), u.bytes-body.length
	}
}
