package tomlfile

import (
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"strconv"
	"strings"
	"testing"

	"github.com/pelletier/go-toml/v2"
)

func TestReadUsersAgreesWithRead(t *testing.T) {
	t.Run("tables", func(t *testing.T) {
		agrees(t, func(name string) map[string]string { return map[string]string{"hash": name} }, "[users.'sip:0']\nhash = 'x'\n")
	})
	t.Run("keys", func(t *testing.T) {
		agrees(t, func(name string) []string { return []string{name} }, "'sip:0' = ['x']\n")
	})
}

func agrees[Entry any](t *testing.T, entry func(string) Entry, repeated string) {
	written := Users[string, Entry]{Version: 1, Users: map[string]Entry{}}
	for i := range 2*usersPerChunk + 1 {
		written.Users["sip:"+strconv.Itoa(i)] = entry(strconv.Itoa(i))
	}
	data, err := toml.Marshal(written)
	if err != nil {
		t.Fatal(err)
	}
	text := string(data)
	if got, ok := decodeChunks[string, Entry](text); !ok || !reflect.DeepEqual(got, written) {
		t.Errorf("a file as we write it was not read in pieces: %d users", len(got.Users))
	}
	for name, text := range map[string]string{
		"as written": text, "a user twice": text + repeated, "cut short": text[:len(text)-3], "an unknown table": text + "[other]\n",
		"a later version": strings.Replace(text, "version = 1", "version = 2", 1), "CRLF": strings.ReplaceAll(text, "\n", "\r\n"),
		"a comment": strings.Replace(text, "[users]", "[users] # all", 1), "nobody": "version = 1\n[users]\n",
	} {
		path := filepath.Join(t.TempDir(), "users.toml")
		if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
		var got, want Users[string, Entry]
		gotErr, wantErr := ReadUsers(path, 1, &got), Read(path, 1, &want)
		if fmt.Sprint(gotErr) != fmt.Sprint(wantErr) || !reflect.DeepEqual(got, want) {
			t.Errorf("%s: %d users and %v, want %d and %v", name, len(got.Users), gotErr, len(want.Users), wantErr)
		}
	}
}
