package journal

import (
	"database/sql"
	"errors"
	"fmt"
)

// Put keeps a small value under a name, such as the emergency state or a saved
// list. A nil value deletes it.
func (j *Journal) Put(name string, value []byte) error {
	if value == nil {
		_, err := j.db.Exec(`DELETE FROM named_values WHERE name = ?`, name)
		return explain(err)
	}
	_, err := j.db.Exec(`REPLACE INTO named_values (name, sealed) VALUES (?, ?)`, name, j.sealer.seal(value, valuePlace(name)))
	return explain(err)
}

// Get returns what [Journal.Put] kept, or nil if the name has no value.
func (j *Journal) Get(name string) ([]byte, error) {
	var sealed []byte
	err := j.db.QueryRow(`SELECT sealed FROM named_values WHERE name = ?`, name).Scan(&sealed)
	if errors.Is(err, sql.ErrNoRows) {
		return nil, nil
	}
	if err != nil {
		return nil, explain(err)
	}
	value, err := j.sealer.open(sealed, valuePlace(name))
	if err != nil {
		return nil, fmt.Errorf("cannot read %q: %w", name, err)
	}
	return value, nil
}

func valuePlace(name string) place { return placeOf("named_values", name) }
