package transfer

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/adhoc-mcx/muster/internal/support/atomicfile"
)

const partPrefix, partSuffix = ".muster-", ".part"

// partPath returns where an unfinished file is kept in a folder, hidden.
func partPath(dir, id string) string { return filepath.Join(dir, partPrefix+id+partSuffix) }

// publish moves a whole file to its name in the same folder, or to "name (2)" and
// so on if that is taken. It returns the new path.
func publish(part, name string) (string, error) {
	name = safeName(name)
	for n, suffix := 2, ""; ; n, suffix = n+1, fmt.Sprintf(" (%d)", n) {
		path := filepath.Join(filepath.Dir(part), withSuffix(name, suffix))
		if err := atomicfile.MoveNew(part, path); !errors.Is(err, fs.ErrExist) {
			return path, err
		}
	}
}

// sweep removes the unfinished files of a certain age whose IDs start with idPrefix.
func sweep(dir, idPrefix string, olderThan time.Duration) {
	entries, _ := os.ReadDir(dir) // the next sweep tries again
	for _, entry := range entries {
		if name := entry.Name(); strings.HasPrefix(name, partPrefix+idPrefix) && strings.HasSuffix(name, partSuffix) {
			if info, err := entry.Info(); err == nil && time.Since(info.ModTime()) >= olderThan {
				_ = os.Remove(filepath.Join(dir, name))
			}
		}
	}
}
