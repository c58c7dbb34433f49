package tomlfile

import (
	"maps"
	"slices"
	"strings"

	"github.com/adhoc-mcx/muster/internal/support/textfile"
)

// usersPerChunk is how many are decoded at once.
const usersPerChunk = 200

// Users is a file with an entry for each user.
type Users[ID ~string, Entry any] struct {
	Version int          `toml:"version"`
	Users   map[ID]Entry `toml:"users"`
}

// ReadUsers is [Read] for such a file. go-toml compares each key with all before it,
// which takes minutes for 100,000 users, so a file as we write it is decoded in chunks.
func ReadUsers[ID ~string, Entry any](path string, version int, file *Users[ID, Entry]) error {
	text, err := textfile.Read(path)
	if err == nil {
		whole, ok := decodeChunks[ID, Entry](text)
		if ok && whole.Version <= version {
			*file = whole
			return nil
		}
	}
	return Read(path, version, file) // repairs a file that was edited by hand, or says what is wrong with it
}

func decodeChunks[ID ~string, Entry any](text string) (whole Users[ID, Entry], ok bool) {
	const table = "\n[users]"
	head, rest, found := strings.Cut(text, table)
	start := "\n'" // Each entry starts as a quoted key, or else as a table of its own.
	if !strings.HasPrefix(rest, start) {
		start = "\n[users."
	}
	entries := strings.Split(rest, start)
	if !found || entries[0] != "" {
		return whole, false
	}
	whole.Users = make(map[ID]Entry, len(entries))
	for some := range slices.Chunk(entries[1:], usersPerChunk) {
		var piece Users[ID, Entry]
		if _, err := decode(head+table+start+strings.Join(some, start), &piece); err != nil {
			return whole, false
		}
		before := len(whole.Users)
		maps.Copy(whole.Users, piece.Users)
		whole.Version = piece.Version
		if len(whole.Users) != before+len(piece.Users) {
			return whole, false // a user is there twice
		}
	}
	return whole, len(entries) > 1
}
