package tomlfile

import (
	"fmt"
	"strconv"

	"github.com/dustin/go-humanize"
)

// Size is a number of bytes, written as "4GiB", "500 MB" or "1024".
type Size struct{ Bytes int64 }

// UnmarshalText implements [encoding.TextUnmarshaler].
func (s *Size) UnmarshalText(text []byte) error {
	plain, err := plainNumber(text)
	if err != nil {
		return err
	}
	n, err := humanize.ParseBytes(plain)
	if err != nil || n > 1<<53 {
		return fmt.Errorf("%q is not a size, such as 500MB or 4GiB", text)
	}
	s.Bytes = int64(n)
	return nil
}

// MarshalText implements [encoding.TextMarshaler]. It rounds nothing.
func (s Size) MarshalText() ([]byte, error) {
	short := humanize.IBytes(uint64(s.Bytes))
	n, err := humanize.ParseBytes(short)
	if err == nil && int64(n) == s.Bytes {
		return []byte(short), nil
	}
	return strconv.AppendInt(nil, s.Bytes, 10), nil
}
