package journal

import (
	"database/sql"
	"errors"
	"fmt"
)

// Put keeps a small value under a name, such as the emergency state or a saved
// list. A nil value deletes it.
func (j *Journal) Put(name string, value []byte) error {
	return j.write(func(tx *sql.Tx) (err error) {
		if value == nil {
			_, err = tx.Exec(`DELETE FROM named_values WHERE name = ?`, name)
		} else {
			_, err = tx.Exec(`REPLACE INTO named_values (name, sealed) VALUES (?, ?)`, name, j.sealer.seal(value, valueAssociatedData(name)))
		}
		return err
	})
}

// Revision changes whenever another process, or another Journal, has written to the file.
func (j *Journal) Revision() (revision int64, err error) {
	err = j.db.QueryRow(`PRAGMA data_version`).Scan(&revision)
	return revision, withAdvice(err)
}

// Values returns the values whose names start with a prefix. If some are damaged, it returns
// the others along with the error.
func (j *Journal) Values(prefix string) (values [][]byte, damage error) {
	rows, err := j.db.Query(`SELECT name, sealed FROM named_values WHERE name >= ?1 AND name < ?1 || char(0x10ffff)`, prefix)
	if err != nil {
		return nil, withAdvice(err)
	}
	defer rows.Close()
	for rows.Next() {
		var name string
		var sealed []byte
		if err := rows.Scan(&name, &sealed); err != nil {
			return values, withAdvice(err)
		}
		if value, err := j.sealer.open(sealed, valueAssociatedData(name)); err != nil {
			damage = errors.Join(damage, fmt.Errorf("cannot read %q: %w", name, err))
		} else {
			values = append(values, value)
		}
	}
	return values, errors.Join(damage, withAdvice(rows.Err()))
}

// Get returns what [Journal.Put] kept, or nil if the name has no value.
func (j *Journal) Get(name string) ([]byte, error) {
	var sealed []byte
	err := j.db.QueryRow(`SELECT sealed FROM named_values WHERE name = ?`, name).Scan(&sealed)
	if errors.Is(err, sql.ErrNoRows) {
		return nil, nil
	}
	if err != nil {
		return nil, withAdvice(err)
	}
	value, err := j.sealer.open(sealed, valueAssociatedData(name))
	if err != nil {
		return nil, fmt.Errorf("cannot read %q: %w", name, err)
	}
	return value, nil
}

func valueAssociatedData(name string) associatedData { return associatedDataFor("named_values", name) }
