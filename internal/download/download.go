// Package download puts received files into a folder: whole or not at all,
// under a safe name, and never over another file.
package download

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

// PartPath returns where an unfinished file is kept in a folder, hidden.
func PartPath(dir, id string) string { return filepath.Join(dir, partPrefix+id+partSuffix) }

// Publish moves a whole file to its name in the same folder, or to "name (2)" and
// so on if that is taken. It returns the new path.
func Publish(part, name string) (string, error) {
	name = safeName(name)
	for n, suffix := 2, ""; ; n, suffix = n+1, fmt.Sprintf(" (%d)", n) {
		path := filepath.Join(filepath.Dir(part), withSuffix(name, suffix))
		if err := atomicfile.MoveNew(part, path); !errors.Is(err, fs.ErrExist) {
			return path, err
		}
	}
}

// Sweep removes the unfinished files of a certain age whose IDs start with idPrefix.
func Sweep(dir, idPrefix string, olderThan time.Duration) {
	entries, _ := os.ReadDir(dir) // the next sweep tries again
	for _, entry := range entries {
		if name := entry.Name(); strings.HasPrefix(name, partPrefix+idPrefix) && strings.HasSuffix(name, partSuffix) {
			if info, err := entry.Info(); err == nil && time.Since(info.ModTime()) >= olderThan {
				_ = os.Remove(filepath.Join(dir, name))
			}
		}
	}
}
