package spool

import (
	"context"
	"errors"
	"io"
	"os"
	"testing"
	"testing/synctest"
)

func newFile(t *testing.T, size int64) *File {
	t.Helper()
	dir := t.TempDir()
	file, err := Temp(dir)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { file.Close() })
	if names, err := os.ReadDir(dir); len(names) > 0 || err != nil {
		t.Errorf("a crash would leave %v, %v", names, err)
	}
	return New(file, 0, size)
}

func write(t *testing.T, f *File, text string, offset int64) {
	t.Helper()
	if n, err := f.WriteAt([]byte(text), offset); n != len(text) || err != nil {
		t.Fatalf("wrote %d bytes of %q: %v", n, text, err)
	}
}

func TestAFollowerWaitsForGapsAndSeesNothingRewritten(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		f, read := newFile(t, 6), make(chan string, 1)
		go func() {
			data, _ := io.ReadAll(f.Follow(t.Context(), 1))
			read <- string(data)
		}()
		write(t, f, "ef", 4)
		write(t, f, "ab", 0)
		f.Fill(2)
		if synctest.Wait(); len(read) > 0 {
			t.Fatalf("read %q across a gap", <-read)
		}
		write(t, f, "XXcd", 0)
		f.Fill(6)
		late, err := io.ReadAll(f.Follow(t.Context(), 0))
		if early := <-read; early != "bcdef" || string(late) != "abcdef" || err != nil {
			t.Errorf("got %q and %q, %v", early, late, err)
		}
	})
}

func TestAFollowerEndsWithItsContext(t *testing.T) {
	ctx, cancel := context.WithCancelCause(t.Context())
	gone := errors.New("gone")
	go cancel(gone)
	if _, err := io.ReadAll(newFile(t, 1).Follow(ctx, 0)); !errors.Is(err, gone) {
		t.Errorf("got %v", err)
	}
}

func TestNothingIsWrittenPastTheEnd(t *testing.T) {
	if _, err := newFile(t, 2).WriteAt([]byte("ab"), 1); err == nil {
		t.Error("it was written")
	}
}
