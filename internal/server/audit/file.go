package audit

import (
	"bytes"
	"errors"
	"io"
	"os"
	"syscall"
)

// openFile opens the trail for appending. If a crash has cut its last line short, it ends
// that line, so that the next record starts on a line of its own.
func openFile(path string) (*os.File, error) {
	file, err := os.OpenFile(path, os.O_RDWR|os.O_APPEND|os.O_CREATE, 0o600)
	if err != nil {
		return nil, err
	}
	if _, err := file.Seek(-1, io.SeekEnd); err != nil {
		return file, nil //nolint:nilerr // it is empty
	}
	last := make([]byte, 1)
	_, err = file.Read(last)
	if err == nil && last[0] != '\n' {
		_, err = file.WriteString("\n")
	}
	if err != nil {
		return nil, errors.Join(err, file.Close())
	}
	return file, nil
}

// appendLines returns the lines that it could not write whole.
func appendLines(file *os.File, lines []byte) (rest []byte, err error) {
	n, err := file.Write(lines)
	if err != nil {
		whole := bytes.LastIndexByte(lines[:n], '\n') + 1
		info, statErr := file.Stat()
		if statErr == nil && whole < n {
			_ = file.Truncate(info.Size() - int64(n-whole)) // failing that, openFile ends the torn line
		}
		return lines[whole:], err
	}
	if err := file.Sync(); !errors.Is(err, syscall.EINVAL) { // a pipe has no disk
		return nil, err
	}
	return nil, nil
}
