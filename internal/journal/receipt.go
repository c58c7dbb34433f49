package journal

import (
	"database/sql"
	"errors"
	"fmt"

	"github.com/adhoc-mcx/muster/mcdata"
)

const insertReceipt = `
INSERT INTO receipts (message, sender, status, sealed)
SELECT id, ?, ?, ? FROM entries WHERE id = ?
ON CONFLICT DO NOTHING`

// AddReceipts stores receipts in one transaction, and returns those that are
// new. It keeps the first for each message, sender and status, and leaves out
// those for messages that are not in the journal.
func (j *Journal) AddReceipts(receipts ...mcdata.Receipt) (fresh []mcdata.Receipt, err error) {
	err = j.write(func(tx *sql.Tx) error {
		insert, err := tx.Prepare(insertReceipt)
		if err != nil {
			return err
		}
		defer insert.Close()
		for _, r := range receipts {
			added, err := j.addReceipt(insert, r)
			if err != nil {
				return err
			}
			if added {
				fresh = append(fresh, r)
			}
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	return fresh, nil
}

func (j *Journal) addReceipt(insert *sql.Stmt, r mcdata.Receipt) (added bool, err error) {
	sealed, err := sealBody(j.sealer, receiptBody{Time: instantOf(r.Time), Reason: []byte(r.Reason)}, receiptAssociatedData(r))
	if err != nil {
		return false, err
	}
	result, err := insert.Exec(r.From, r.Status, sealed, r.Message[:])
	if err != nil {
		return false, err
	}
	n, err := result.RowsAffected()
	return n > 0, err
}

// Receipts returns a message's receipts in order of arrival. If some are
// damaged, it returns the others along with the error.
func (j *Journal) Receipts(id mcdata.MessageID) ([]mcdata.Receipt, error) {
	rows, err := j.db.Query(`SELECT sender, status, sealed FROM receipts WHERE message = ? ORDER BY seq`, id[:])
	if err != nil {
		return nil, withAdvice(err)
	}
	defer rows.Close()

	var receipts []mcdata.Receipt
	var damage error
	for rows.Next() {
		r := mcdata.Receipt{Message: id}
		var sealed []byte
		if err := rows.Scan(&r.From, &r.Status, &sealed); err != nil {
			return receipts, withAdvice(err)
		}
		content, err := openBody[receiptBody](j.sealer, sealed, receiptAssociatedData(r))
		if err != nil {
			damage = errors.Join(damage, fmt.Errorf("cannot read a receipt from %q: %w", r.From, err))
			continue
		}
		r.Time, r.Reason = content.Time.time(), string(content.Reason)
		receipts = append(receipts, r)
	}
	return receipts, errors.Join(damage, withAdvice(rows.Err()))
}

func receiptAssociatedData(r mcdata.Receipt) associatedData {
	return associatedDataFor("receipts", string(r.Message[:]), string(r.From), string(r.Status))
}
