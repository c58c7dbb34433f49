package sipua

import (
	"io"
	"slices"
	"sync"
)

const (
	largeBody = 16 << 10
	// maxPendingBodyBytes bounds the large bodies that are still arriving from peers who have not
	// authenticated. The oldest makes way, so that stalled ones cannot hold a user's up.
	maxPendingBodyBytes = 32 << 20
)

// pendingBodies is those bodies, oldest first.
type pendingBodies struct {
	mu     sync.Mutex
	bodies []pendingBody
	bytes  int
}

type pendingBody struct {
	link   *link
	length int
}

// readBody takes memory for a stranger's large body only as it arrives.
func (l *link) readBody(r io.Reader, length int) ([]byte, error) {
	f := l.flow.Load()
	if length <= largeBody || f.authenticated.Load() {
		return readBody(r, length)
	}
	body, all := pendingBody{l, length}, &f.agent.pendingBodies
	for _, evicted := range all.add(body) {
		evicted.close(ErrClosed)
	}
	defer all.remove(body)
	data, err := io.ReadAll(io.LimitReader(r, int64(length)))
	if err == nil && len(data) < length {
		err = io.ErrUnexpectedEOF
	}
	return data, err
}

func (u *pendingBodies) add(body pendingBody) (evicted []*link) {
	u.mu.Lock()
	defer u.mu.Unlock()
	u.bodies, u.bytes = append(u.bodies, body), u.bytes+body.length
	for u.bytes > maxPendingBodyBytes {
		evicted, u.bytes = append(evicted, u.bodies[0].link), u.bytes-u.bodies[0].length
		u.bodies = slices.Delete(u.bodies, 0, 1)
	}
	return evicted
}

func (u *pendingBodies) remove(body pendingBody) {
	u.mu.Lock()
	defer u.mu.Unlock()
	if i := slices.Index(u.bodies, body); i >= 0 {
		u.bodies, u.bytes = slices.Delete(u.bodies, i, i+1), u.bytes-body.length
	}
}
