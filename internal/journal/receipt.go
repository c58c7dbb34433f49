package journal

import (
	"database/sql"
	"errors"
	"fmt"
	"time"

	"github.com/adhoc-mcx/muster/mcdata"
)

// The trigger number_receipt gives the row its log_seq.
const insertReceipt = `
INSERT INTO receipts (message, sender, status, stored, sealed)
SELECT id, ?2, ?3, ?4, ?5 FROM entries WHERE id = ?1
ON CONFLICT DO NOTHING`

const selectReceipt = `SELECT log_seq, coalesce(stored, 0) FROM receipts WHERE message = ? AND sender = ? AND status = ?`

// AddReceipts stores receipts in one transaction, and returns an event for each. It keeps the first for
// each message, sender and status, so a repeat has that one's Seq. One for a message that is
// not in the journal is left out, and has no Seq. After an error none has.
func (j *Journal) AddReceipts(receipts ...mcdata.Receipt) ([]Event, error) {
	events := make([]Event, len(receipts))
	now := time.Now()
	err := j.write(func(tx *sql.Tx) (err error) {
		insert, err := tx.Prepare(insertReceipt)
		if err != nil {
			return err
		}
		defer insert.Close()
		find, err := tx.Prepare(selectReceipt)
		if err != nil {
			return err
		}
		defer find.Close()
		for i, r := range receipts {
			if events[i], err = j.addReceipt(insert, find, r, now); err != nil {
				return err
			}
		}
		return nil
	})
	if err != nil {
		for i, r := range receipts {
			events[i] = Event{Kind: ReceiptReceived, Receipt: r}
		}
	}
	return events, err
}

func (j *Journal) addReceipt(insert, find *sql.Stmt, r mcdata.Receipt, now time.Time) (Event, error) {
	e := Event{Kind: ReceiptReceived, Receipt: r}
	sealed, err := sealBody(j.sealer, receiptBody{Time: instantOf(r.Time), Reason: []byte(r.Reason)}, receiptAssociatedData(r))
	if err != nil {
		return e, err
	}
	if _, err := insert.Exec(r.Message[:], r.From, r.Status, now.UnixMicro(), sealed); err != nil {
		return e, err
	}
	var stored int64
	err = find.QueryRow(r.Message[:], r.From, r.Status).Scan(&e.Seq, &stored)
	if errors.Is(err, sql.ErrNoRows) {
		return e, nil
	}
	e.Stored = time.UnixMicro(stored).UTC()
	return e, err
}

// openReceipt sets the fields of r that are stored encrypted.
func (j *Journal) openReceipt(r *mcdata.Receipt, sealed []byte) error {
	content, err := openBody[receiptBody](j.sealer, sealed, receiptAssociatedData(*r))
	if err != nil {
		return fmt.Errorf("cannot read a receipt from %q: %w", r.From, err)
	}
	r.Time, r.Reason = content.Time.time(), string(content.Reason)
	return nil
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
		if err := j.openReceipt(&r, sealed); err != nil {
			damage = errors.Join(damage, err)
			continue
		}
		receipts = append(receipts, r)
	}
	return receipts, errors.Join(damage, withAdvice(rows.Err()))
}

func receiptAssociatedData(r mcdata.Receipt) associatedData {
	return associatedDataFor("receipts", string(r.Message[:]), string(r.From), string(r.Status))
}
