// Package diskfault tells a disk that is full or failing from a mistake in the configuration.
package diskfault

import (
	"errors"
	"slices"
	"syscall"

	"modernc.org/sqlite"
	codes "modernc.org/sqlite/lib"
)

// Is reports an error from a disk that is full, failing or read-only, or from a damaged database.
// A missing folder or a lack of permission is none.
func Is(err error) bool {
	if errno, ok := errors.AsType[syscall.Errno](err); ok {
		return slices.Contains([]syscall.Errno{syscall.ENOSPC, syscall.EDQUOT, syscall.EFBIG, syscall.EIO, syscall.EROFS}, errno)
	}
	return slices.Contains([]int{
		codes.SQLITE_FULL, codes.SQLITE_IOERR, codes.SQLITE_CANTOPEN, codes.SQLITE_READONLY, codes.SQLITE_CORRUPT, codes.SQLITE_NOTADB,
	}, primaryCode(err))
}

// IsLocked reports that another process holds a database.
func IsLocked(err error) bool { return primaryCode(err) == codes.SQLITE_BUSY }

// primaryCode returns zero for an error that is not SQLite's.
func primaryCode(err error) int {
	if failure, ok := errors.AsType[*sqlite.Error](err); ok {
		return failure.Code() & 0xff
	}
	return 0
}
