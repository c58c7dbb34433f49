package media

import (
	"bytes"
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"maps"
	"strings"
	"time"
)

// UnknownSize is the [File.Size] of a file whose SDP states none.
const UnknownSize = -1

// fileContentType is that of the MSRP message that holds a file (TS 24.582 §7.1).
const fileContentType = "application/vnd.3gpp.mcdata-file"

// A File describes the one file of a session (RFC 5547). What a peer says here
// is unchecked text: Name may hold any bytes, path separators included.
type File struct {
	Name string
	Type string // a media type, such as "image/jpeg"
	// Size is that of the whole file, whatever the range, or [UnknownSize].
	Size int64
	// Hashes are digests of the whole file, by their lower-case IANA names, such
	// as "sha-1" and "sha-256". It is for the application to verify them.
	Hashes map[string][]byte
	// TransferID tells transfers apart. An offer without one gets a random one.
	TransferID              string
	Description             string
	Created, Modified, Read time.Time

	// Offset and End are the range to transfer, as in file[Offset:End]. A zero
	// End means the end of the file. To resume, offer the Offset reached so far.
	// A range cannot be empty, so to have a whole file confirmed, go back one byte.
	Offset, End int64
}

// File returns the session's file as negotiated, or as offered until then. It is nil if there is none.
func (s *Session) File() *File {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.file.clone()
}

func (f *File) clone() *File {
	if f == nil {
		return nil
	}
	c := *f
	c.Hashes = maps.Clone(f.Hashes)
	for name, sum := range c.Hashes {
		c.Hashes[name] = bytes.Clone(sum)
	}
	return &c
}

// endOffset returns the offset at which the transfer ends, or UnknownSize.
func (f *File) endOffset() int64 { return cmp.Or(f.End, f.Size) }

func (f *File) checkRange() error {
	stop := f.endOffset()
	switch {
	case f.Size < UnknownSize, f.Offset < 0, f.End < 0:
		return errors.New("the file's size or range is negative")
	case f.Size != UnknownSize && f.End > f.Size, f.Offset > 0 && stop != UnknownSize && f.Offset >= stop:
		return fmt.Errorf("the file range %s is empty, or passes the end of the file", f.formatRange())
	}
	return nil
}

// completedBy returns a copy of f whose missing name, type, description, dates, size and
// hashes are taken from other.
func (f *File) completedBy(other *File) *File {
	c := f.clone()
	c.Name, c.Type = cmp.Or(c.Name, other.Name), cmp.Or(c.Type, other.Type)
	c.Description = cmp.Or(c.Description, other.Description)
	c.Created, c.Modified, c.Read = cmp.Or(c.Created, other.Created), cmp.Or(c.Modified, other.Modified), cmp.Or(c.Read, other.Read)
	if c.Size == UnknownSize {
		c.Size = other.Size
	}
	if hashes := other.clone().Hashes; hashes != nil {
		maps.Copy(hashes, c.Hashes)
		c.Hashes = hashes
	}
	return c
}

// checkSame keeps a resumed transfer from joining the halves of two files.
func (f *File) checkSame(other *File) error {
	if f.Size != UnknownSize && other.Size != UnknownSize && f.Size != other.Size {
		return fmt.Errorf("the file has %d bytes on one side and %d on the other", f.Size, other.Size)
	}
	for name, sum := range f.Hashes {
		if theirs, stated := other.Hashes[name]; stated && !bytes.Equal(sum, theirs) {
			return fmt.Errorf("the file's %s hash differs between the two sides", name)
		}
	}
	return nil
}

func offeredFile(o SessionOptions) (*File, error) {
	f := o.File.clone()
	switch {
	case f == nil:
		return nil, nil
	case o.Direction == SendRecv:
		return nil, errors.New("the offer of a file must be send-only or receive-only")
	case f.formatSelector() == "":
		return nil, errors.New("the offer of a file needs its name, type, size or hash")
	}
	f.TransferID = cmp.Or(f.TransferID, rand.Text())
	return f, errors.Join(f.checkText(), f.checkRange())
}

// answeredFile returns what an answer says of the offered file (RFC 5547 §8.3).
func answeredFile(offered, ours *File, direction Direction) (*File, error) {
	switch {
	case offered == nil && ours == nil:
		return nil, nil
	case offered == nil:
		return nil, errors.New("it is not of a file")
	}
	f := offered.clone()
	if ours != nil {
		if err := errors.Join(ours.checkText(), offered.checkSame(ours)); err != nil {
			return nil, err
		}
		f = offered.completedBy(ours)
	}
	if direction != SendOnly { // only the file's sender describes it
		f.Description, f.Created, f.Modified, f.Read = "", time.Time{}, time.Time{}, time.Time{}
	}
	return f, f.checkRange()
}

// applyAnsweredFile merges the answer's file attributes into the session's. An answer may
// leave them out, unless we offered a range: the two sides would then count from different
// bytes. The caller holds s.mu.
func (s *Session) applyAnsweredFile(answered *File) error {
	if s.file == nil {
		return nil
	}
	answered = cmp.Or(answered, &File{Size: UnknownSize})
	if err := s.file.checkSame(answered); err != nil {
		return err
	}
	f := s.file.completedBy(answered)
	switch {
	case answered.TransferID != "" && answered.TransferID != f.TransferID:
		return errors.New("it is for another file transfer")
	case answered.Offset != f.Offset, cmp.Or(answered.End, f.Size) != f.endOffset():
		return fmt.Errorf("%w: we offered %s, not %s", ErrRangeRefused, f.formatRange(), answered.formatRange())
	}
	s.file = f
	return f.checkRange()
}

// checkText refuses values that would corrupt the SDP line that they are written in.
func (f *File) checkText() error {
	if f.Type != "" && !validFileType(f.Type) {
		return fmt.Errorf("bad file type %q", f.Type)
	}
	if f.TransferID != "" && !isToken(f.TransferID) {
		return fmt.Errorf("bad file transfer ID %q", f.TransferID)
	}
	for name, sum := range f.Hashes {
		if !isToken(name) || name != strings.ToLower(name) || len(sum) == 0 {
			return fmt.Errorf("bad file hash %q", name)
		}
	}
	return nil
}

// beginTransfer waits until the session is negotiated and bound, and returns its file. It
// fails if the session has the forbidden direction. The caller holds s.mu.
func (s *Session) beginTransfer(ctx context.Context, forbidden Direction) (*File, error) {
	switch {
	case s.file == nil:
		return nil, errors.New("the media session is not for a file")
	case s.direction == forbidden:
		return nil, fmt.Errorf("the file goes the other way: the media session is %s", forbidden)
	case s.transferStarted:
		return nil, errors.New("a media session carries only one file")
	}
	s.transferStarted = true
	err := s.await(ctx, func() bool { return s.bound && s.offeredSetup == "" })
	return s.file, err
}
