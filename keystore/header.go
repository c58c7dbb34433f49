package keystore

import (
	"encoding/json"
	"errors"
	"fmt"
)

// errDamaged replaces the parsers' own errors, which may quote a secret.
var errDamaged = errors.New("it is damaged; restore it from a backup, or move it away and enroll again")

// fileHeader begins each file that this package writes.
type fileHeader struct {
	Format  string `json:"format"`
	Version int    `json:"version"`
}

// checkFileHeader decodes only the format and the version, because a newer version may have
// changed everything else.
func checkFileHeader(data []byte, format string, newest int) error {
	var found fileHeader
	switch err := json.Unmarshal(data, &found); {
	case err != nil || found.Format != format || found.Version < 1:
		return fmt.Errorf("it is damaged, or is not a %s file; get a good copy", format)
	case found.Version > newest:
		return fmt.Errorf("it has format version %d, and this Muster reads up to %d; upgrade Muster", found.Version, newest)
	}
	return nil
}

func marshalFile[T envelope | keyList](content T) ([]byte, error) {
	data, err := json.MarshalIndent(content, "", "  ")
	if err != nil {
		return nil, err
	}
	return append(data, '\n'), nil
}
