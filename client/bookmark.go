package client

import (
	"encoding/binary"
	"os"
)

// bookmark is how far the journal's events have been shown, by any process of the profile.
// It is a file of its own that is never synced. It has to outlast only a killed process, and
// must cost next to nothing for each event. Its zero value records nothing.
type bookmark struct{ file *os.File }

// openBookmark returns the zero value if the file cannot be opened.
func openBookmark(journalPath string, lastSeq int64) bookmark {
	file, err := os.OpenFile(journalPath+".shown", os.O_RDWR|os.O_CREATE, 0o600)
	if err != nil {
		return bookmark{}
	}
	b := bookmark{file}
	begun, _, ok := b.read()
	if !ok || begun > lastSeq { // the bookmark is new, or its journal is
		b.write(lastSeq, lastSeq)
	}
	return b
}

// read returns the last event that was handed to the program, and the last that it returned from.
func (b bookmark) read() (begun, done int64, ok bool) {
	var data [16]byte
	_, err := b.file.ReadAt(data[:], 0)
	return int64(binary.BigEndian.Uint64(data[:])), int64(binary.BigEndian.Uint64(data[8:])), err == nil
}

// write ignores a failure, after which the next process may show a message again.
func (b bookmark) write(begun, done int64) {
	_, _ = b.file.WriteAt(binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(nil, uint64(begun)), uint64(done)), 0)
}

// begin records that an event is being handed to the program. Call finish once that has returned.
func (b bookmark) begin(seq int64) (finish func()) {
	if seq == 0 {
		return func() {}
	}
	begun, done, ok := b.read()
	if !ok || seq < begun || seq <= done {
		return func() {}
	}
	b.write(seq, done)
	return func() {
		begun, _, _ := b.read() // another process may have come further
		b.write(begun, begun)
	}
}

func (b bookmark) close() { _ = b.file.Close() }
