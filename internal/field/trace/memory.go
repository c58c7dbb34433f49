package trace

import (
	"slices"
	"strings"
	"sync"
)

// The bounds of a [Memory], in bytes. The oldest frames make room.
const (
	maxRecent   = 8 << 20
	maxSetUps   = 1 << 20
	maxBody     = 64 << 10
	maxFileBody = 64
)

// Memory is a sink that keeps the latest frames, with long bodies and the chunks
// of files cut short. The zero value is ready, and safe for concurrent use.
type Memory struct {
	mu     sync.Mutex
	recent ring
	setUps ring // older SIP frames with MSRP paths, which tell what group a long session's chunks belong to
	added  int
}

// Add implements [Sink].
func (m *Memory) Add(f Frame) {
	limit := maxBody
	if f.Protocol == MSRP && f.IsFileChunk() {
		limit = maxFileBody
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	m.added++
	for _, old := range m.recent.push(f.shortened(limit), maxRecent) {
		if old.Protocol == SIP && sdpPath.Match(old.Data) {
			m.setUps.push(old, maxSetUps)
		}
	}
}

// Added counts the frames so far, so that a view can tell when to look again.
func (m *Memory) Added() int {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.added
}

// Frames returns those that are kept, oldest first.
func (m *Memory) Frames() []Frame {
	m.mu.Lock()
	defer m.mu.Unlock()
	return slices.Concat(m.setUps.frames, m.recent.frames)
}

type ring struct {
	frames []Frame
	size   int
}

func (r *ring) push(f Frame, limit int) (evicted []Frame) {
	r.frames, r.size = append(r.frames, f), r.size+len(f.Data)
	for r.size > limit {
		evicted, r.size = append(evicted, r.frames[0]), r.size-len(r.frames[0].Data)
		r.frames[0] = Frame{}
		r.frames = r.frames[1:]
	}
	return evicted
}

// IsFileChunk reports whether the body is part of a file.
func (f Frame) IsFileChunk() bool {
	return strings.HasPrefix(strings.ToLower(f.Header("Content-Type")), "application/vnd.3gpp.mcdata-file")
}
