// Package vectors gives tests the security test vectors. They come under other
// people's terms, so they live outside the repository: in ../shared/vectors,
// or in the folder named by MUSTER_VECTORS.
package vectors

import (
	"encoding/hex"
	"encoding/json"
	"os"
	"path/filepath"
	"testing"
)

// Hex is an octet string that the vectors write in hex.
type Hex []byte

// UnmarshalText implements [encoding.TextUnmarshaler].
func (h *Hex) UnmarshalText(text []byte) (err error) {
	*h, err = hex.AppendDecode(nil, text)
	return err
}

// Load decodes one file, such as "domains.json". It skips the test if the
// vectors are not installed.
func Load[T any](t testing.TB, name string) T {
	t.Helper()
	data, err := os.ReadFile(filepath.Join(folder(t), name))
	if err != nil {
		t.Fatal(err)
	}
	var content T
	if err := json.Unmarshal(data, &content); err != nil {
		t.Fatalf("%s: %v", name, err)
	}
	return content
}

// Cases is [Load] for a file that holds a list of cases.
func Cases[T any](t testing.TB, name string) []T {
	t.Helper()
	cases := Load[struct{ Cases []T }](t, name).Cases
	if len(cases) == 0 {
		t.Fatalf("%s holds no cases", name)
	}
	return cases
}

func folder(t testing.TB) string {
	t.Helper()
	if dir := os.Getenv("MUSTER_VECTORS"); dir != "" {
		return dir
	}
	dir := filepath.Join(moduleRoot(t), "..", "shared", "vectors")
	if _, err := os.Stat(dir); err != nil {
		t.Skipf("no test vectors in %s; set MUSTER_VECTORS to their folder", dir)
	}
	return dir
}

func moduleRoot(t testing.TB) string {
	t.Helper()
	dir, err := os.Getwd()
	if err != nil {
		t.Fatal(err)
	}
	for ; dir != filepath.Dir(dir); dir = filepath.Dir(dir) {
		if _, err := os.Stat(filepath.Join(dir, "go.mod")); err == nil {
			return dir
		}
	}
	t.Skip("no test vectors outside a checkout; set MUSTER_VECTORS to their folder")
	return ""
}
