package store

import "encoding/json"

// Kind names a table's records on disk, and so never changes.
type Kind string

// The kinds of record. A change to the JSON of one needs a migration.
const (
	Groups    Kind = "group"
	Removals  Kind = "removals"
	Alerts    Kind = "alert"
	AlertEnds Kind = "alert-ends"
	Users     Kind = "user"
	Partners  Kind = "partner"
	Notices   Kind = "notice"
	Promises  Kind = "promise"
)

type recordID struct {
	kind Kind
	name string
}

// copier copies a record under the state lock. The encoder that it returns runs without the lock.
type (
	copier  func() encoder
	encoder func() ([]byte, error)
)

func copierOf[Record any](current func() Record) copier {
	return func() encoder {
		record := current()
		return func() ([]byte, error) { return json.Marshal(record) }
	}
}

// Table is the records of one kind. The zero value keeps nothing.
type Table[Record any] struct {
	store *Store
	kind  Kind
}

// TableOf returns a store's records of one kind.
func TableOf[Record any](s *Store, kind Kind) Table[Record] { return Table[Record]{s, kind} }

// Put notes that a record is new or has changed. Until the record is deleted, the store may call
// current at any time under the lock. Its result must share nothing that is changed later.
func (t Table[Record]) Put(name string, current func() Record) {
	if t.store != nil {
		id := recordID{t.kind, name}
		t.store.records[id] = copierOf(current)
		t.store.noteChange(id)
	}
}

// Delete does nothing if there is no such record.
func (t Table[Record]) Delete(name string) {
	id := recordID{t.kind, name}
	if t.store != nil && t.store.records[id] != nil {
		delete(t.store.records, id)
		t.store.noteChange(id)
	}
}

// Found returns, only once, the records that were on disk at the start. They are in the order of their names.
func (t Table[Record]) Found() (records []Record) {
	if t.store == nil {
		return nil
	}
	for _, document := range t.store.found[t.kind] {
		var record Record
		if err := json.Unmarshal(document, &record); err != nil {
			t.store.lock.Log().Error("a stored record cannot be read, and is lost", "kind", t.kind, "cause", err)
			continue
		}
		records = append(records, record)
	}
	delete(t.store.found, t.kind)
	return records
}
