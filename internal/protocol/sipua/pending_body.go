package sipua

import (
	"io"
	"slices"
	"sync"
)

const (
	largeBody = 16 << 10
	// maxPendingBodyBytes bounds the large bodies that are still arriving from unauthenticated
	// peers. The oldest connection is closed to make room, so that stalled senders cannot block
	// a real user.
	maxPendingBodyBytes = 32 << 20
)

// pendingBodies tracks the large bodies that are arriving from unauthenticated peers, oldest
// first.
type pendingBodies struct {
	mu     sync.Mutex
	bodies []pendingBody
	bytes  int
}

type pendingBody struct {
	link   *link
	length int
}

// readBody reads a message's body. For a large body from an unauthenticated peer, it
// allocates memory only as the bytes arrive, and not as Content-Length announces.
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
