package client

import (
	"encoding/binary"
	"os"

	"github.com/adhoc-mcx/muster/internal/journal"
	"github.com/adhoc-mcx/muster/mcdata"
)

// bookmark is how far the journal's messages have been shown, by any process of
// the profile. It is a file of its own that is never synced: it has to outlast
// only a killed process, and must cost next to nothing for each message.
type bookmark struct{ file *os.File }

// openBookmark returns one that does nothing if it has no place on disk.
func openBookmark(journalPath string, lastSeq int64) bookmark {
	file, err := os.OpenFile(journalPath+".shown", os.O_RDWR|os.O_CREATE, 0o600)
	if err != nil {
		return bookmark{}
	}
	b := bookmark{file}
	if begun, _, ok := b.read(); !ok || begun > lastSeq { // it is new, or its journal is
		b.write(lastSeq, lastSeq)
	}
	return b
}

// read returns the last message that was handed to the program, and the last that it returned from.
func (b bookmark) read() (begun, done int64, ok bool) {
	var data [16]byte
	_, err := b.file.ReadAt(data[:], 0)
	return int64(binary.BigEndian.Uint64(data[:])), int64(binary.BigEndian.Uint64(data[8:])), err == nil
}

// write passes over a failure, after which a message may be shown again by the next process.
func (b bookmark) write(begun, done int64) {
	_, _ = b.file.WriteAt(binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(nil, uint64(begun)), uint64(done)), 0)
}

// storedMessage is a [MessageReceived] with its place in the journal.
type storedMessage struct {
	MessageReceived
	seq int64
}

// deliver passes an event to the program.
func (c *Client) deliver(event Event) {
	if o, ok := event.(overtaking); ok {
		event = o.Event
		done := c.noteOvertaking(o)
		defer done()
	}
	if m, ok := event.(storedMessage); ok {
		event = m.MessageReceived
		if begun, done, ok := c.bookmark.read(); ok && m.seq > begun {
			c.bookmark.write(m.seq, done)
			defer func() {
				begun, _, _ := c.bookmark.read()
				c.bookmark.write(begun, begun)
			}()
		}
	}
	if c.config.OnEvent != nil {
		c.config.OnEvent(event)
	}
}

// unshown returns what a killed process has stored, and perhaps confirmed, but never
// shown. Of the one message that it was just showing it only warns, as nothing is shown twice.
func (c *Client) unshown() (entries []journal.Entry) {
	begun, done, ok := c.bookmark.read()
	if !ok || done >= c.startSeq {
		return nil
	}
	for entry, err := range c.journal.Entries(journal.Query{Before: c.startSeq + 1, Last: int(c.startSeq - done)}) {
		m := entry.Message
		if err != nil || entry.Seq <= done || entry.Outgoing || m.File != nil {
			continue
		}
		switch o, overtook := c.journal.Overtaking(entry.Seq); {
		case overtook && o.Shown:
		case overtook:
			c.warnOfInterruptedShowing(m)
			o.Shown = true
			_ = c.journal.SetOvertaking(entry.Seq, o) // or else the next process warns again
		case entry.Seq == begun:
			c.warnOfInterruptedShowing(m)
			c.bookmark.write(begun, begun)
		case entry.Seq > begun:
			entries = append(entries, entry)
		}
	}
	return entries
}

func (c *Client) warnOfInterruptedShowing(m mcdata.Message) {
	c.warn("a process ended as it was showing %s from %s, so you may have missed it: `history` has it, as %s", describe(m.Priority), m.From, m.ID)
}

// catchUp comes before the first connection, so that these messages come before any new one.
func (c *Client) catchUp() {
	for _, entry := range c.unshown() {
		c.mu.Lock()
		unseen := c.shown.put(entry.Message.ID, struct{}{})
		c.mu.Unlock()
		if unseen {
			c.confirmDelivery(entry.Message)
			c.show(entry, false, true)
		}
	}
}
