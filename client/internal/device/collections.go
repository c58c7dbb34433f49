package device

import (
	"slices"
	"sync"

	"github.com/adhoc-mcx/muster/mcdata"
)

// MaxRecent is how many entries a [Recent] keeps.
const MaxRecent = 16_384

// Recent is a map that forgets its oldest entries. Its zero value is empty, and it is safe for concurrent use.
type Recent[Key comparable, Value any] struct {
	mu     sync.Mutex
	values map[Key]Value
	order  []Key
}

// Get returns a key's value, if it is remembered.
func (r *Recent[Key, Value]) Get(key Key) (Value, bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	value, known := r.values[key]
	return value, known
}

// Put sets a key's value, and reports whether the key is new.
func (r *Recent[Key, Value]) Put(key Key, value Value) (isNew bool) {
	r.Update(key, func(_ Value, known bool) Value {
		isNew = !known
		return value
	})
	return isNew
}

// Update replaces a key's value in one step, and returns the new one. The function must not use the map.
func (r *Recent[Key, Value]) Update(key Key, replace func(old Value, known bool) Value) Value {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.values == nil {
		r.values = map[Key]Value{}
	}
	old, known := r.values[key]
	value := replace(old, known)
	r.values[key] = value
	if !known {
		r.order = append(r.order, key)
	}
	if len(r.order) > MaxRecent {
		delete(r.values, r.order[0])
		r.order = r.order[1:]
	}
	return value
}

// Union returns the users of all the lists, sorted and each once.
func Union(lists ...[]mcdata.UserID) []mcdata.UserID {
	return slices.Compact(slices.Sorted(slices.Values(slices.Concat(lists...))))
}

// Without returns a copy of a list that lacks some items.
func Without[Item comparable](items []Item, unwanted ...Item) []Item {
	return slices.DeleteFunc(slices.Clone(items), func(item Item) bool { return slices.Contains(unwanted, item) })
}
