//go:build !windows

package spool

import (
	"errors"
	"os"
)

func createUnlinked(dir string) (*os.File, error) {
	file, err := os.CreateTemp(dir, ".muster-*")
	if err != nil {
		return nil, err
	}
	if err := os.Remove(file.Name()); err != nil {
		return nil, errors.Join(err, file.Close())
	}
	return file, nil
}
