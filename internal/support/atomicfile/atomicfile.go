// Package atomicfile writes private files that are whole or absent, even after
// a crash. Files get mode 0600, and missing parent folders 0700.
package atomicfile

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
)

// Write makes or replaces the file at path. A reader sees the old content or
// the new, never a mixture.
func Write(path string, data []byte) error {
	return write(path, data, os.Rename)
}

// WriteNew is like [Write], but leaves an existing file alone and fails with
// [fs.ErrExist]. Of several processes that race, one wins.
func WriteNew(path string, data []byte) error {
	return write(path, data, placeNew)
}

// MoveNew renames a file that has been synced, within its folder. Like
// [WriteNew], it fails with [fs.ErrExist] if the name is taken.
func MoveNew(temp, path string) error {
	if err := placeNew(temp, path); err != nil {
		return err
	}
	_ = os.Remove(temp) // without hard links, placeNew has renamed it already
	syncFolder(filepath.Dir(path))
	return nil
}

func write(path string, data []byte, place func(temp, path string) error) error {
	dir := filepath.Dir(path)
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return fmt.Errorf("cannot write %s: %w", path, err)
	}
	temp, err := os.CreateTemp(dir, "."+filepath.Base(path)+".*")
	if err != nil {
		return fmt.Errorf("cannot write %s: %w", path, err)
	}
	defer os.Remove(temp.Name())

	if err := fill(temp, data); err != nil {
		return fmt.Errorf("cannot write %s: %w", path, err)
	}
	if err := place(temp.Name(), path); err != nil {
		return fmt.Errorf("cannot write %s: %w", path, err)
	}
	syncFolder(dir)
	return nil
}

func fill(file *os.File, data []byte) error {
	_, err := file.Write(data)
	return errors.Join(err, file.Sync(), file.Close())
}

func placeNew(temp, path string) error {
	if os.Link(temp, path) == nil {
		return nil
	}
	if _, err := os.Lstat(path); err == nil {
		return fs.ErrExist
	}
	// FAT and some network drives have no hard links, and so no guard against a race.
	return os.Rename(temp, path)
}

// syncFolder makes the new name durable. Windows and some network drives cannot
// sync a folder, and the file is in place by now, so a failure is not reported.
func syncFolder(path string) {
	if dir, err := os.Open(path); err == nil {
		_ = dir.Sync()
		dir.Close()
	}
}
