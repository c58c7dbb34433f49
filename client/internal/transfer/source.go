package transfer

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"mime"
	"os"
	"path/filepath"
	"time"

	"github.com/adhoc-mcx/muster/client/internal/fault"
	"github.com/adhoc-mcx/muster/internal/protocol/fileleg"
	"github.com/adhoc-mcx/muster/internal/protocol/protect"
	"github.com/adhoc-mcx/muster/internal/protocol/sealsize"
	"github.com/adhoc-mcx/muster/internal/support/spool"
	"github.com/adhoc-mcx/muster/media"
)

const errFileChanged fileleg.Reason = "the file changed while it was being sent"

// source is a file to send, and the bytes that travel in its place. Those are
// sealed once and stored, so a transfer that resumes uses no IV a second time.
type source struct {
	path   string
	file   *os.File
	info   fs.FileInfo
	sealed *os.File // nil for a file that goes in the clear
	offer  media.File
}

func openSource(path string) (*source, error) {
	info, err := os.Stat(path) // opening a pipe would block
	if err != nil {
		return nil, fault.Invalid("cannot send the file: %v", err)
	}
	if !info.Mode().IsRegular() {
		return nil, fault.Invalid("%s is not a plain file; pack a folder into an archive, and save a stream to a file", path)
	}
	s := &source{info: info}
	if s.path, err = filepath.Abs(path); err == nil {
		s.file, err = os.Open(path)
	}
	if err != nil {
		return nil, fault.Invalid("cannot send the file: %v", err)
	}
	s.offer = media.File{Name: info.Name(), Type: mime.TypeByExtension(filepath.Ext(path)), Modified: info.ModTime().UTC()}
	if s.offer.Type == "" {
		s.offer.Type = "application/octet-stream"
	}
	return s, nil
}

func (s *source) close() {
	_ = s.file.Close()
	if s.sealed != nil {
		_ = s.sealed.Close()
	}
}

func (s *source) hash(ctx context.Context) error {
	if err := s.describe(ctx, io.Discard, io.LimitReader(s.file, s.info.Size()+1)); err != nil {
		return err
	}
	if s.offer.Size != s.info.Size() {
		return errFileChanged
	}
	return nil
}

func (s *source) seal(ctx context.Context, key protect.Key, scratch string) error {
	sealed, err := protect.SealFile(key, s.file, s.info.Size(), time.Now())
	if err == nil {
		s.sealed, err = spool.Temp(scratch)
	}
	if err == nil {
		err = s.describe(ctx, s.sealed, sealed)
	}
	if errors.Is(err, protect.ErrFileChanged) {
		return errFileChanged
	}
	if _, ours := errors.AsType[*fs.PathError](err); ours {
		return fmt.Errorf("cannot make the encrypted copy, which needs %d bytes of room: %w", sealsize.Sealed(s.info.Size()), err)
	}
	return err
}

// describe copies what will travel, and puts its size and hash in the offer.
func (s *source) describe(ctx context.Context, w io.Writer, r io.Reader) (err error) {
	sum := sha256.New()
	s.offer.Size, err = copyLarge(io.MultiWriter(w, sum), readerFunc(func(p []byte) (int, error) {
		if ctx.Err() != nil {
			return 0, context.Cause(ctx)
		}
		return r.Read(p)
	}))
	s.offer.Hashes = map[string][]byte{fileleg.SHA256: sum.Sum(nil)}
	if err == nil && s.changed() {
		return errFileChanged
	}
	return err
}

func (s *source) changed() bool {
	now, err := s.file.Stat()
	return err != nil || now.Size() != s.info.Size() || !now.ModTime().Equal(s.info.ModTime())
}

// from reads what travels, from an offset on. It fails as soon as the file changes.
func (s *source) from(_ context.Context, offset int64) io.Reader {
	file := s.file
	if s.sealed != nil {
		file = s.sealed
	}
	rest := io.NewSectionReader(file, offset, s.offer.Size-offset)
	return readerFunc(func(p []byte) (int, error) {
		n, err := rest.Read(p)
		if s.changed() {
			return 0, errFileChanged
		}
		return n, err
	})
}

type readerFunc func([]byte) (int, error)

func (read readerFunc) Read(p []byte) (int, error) { return read(p) }

func copyLarge(w io.Writer, r io.Reader) (int64, error) {
	return io.CopyBuffer(w, r, make([]byte, 256<<10))
}
