package transfer

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"
)

func TestOrdinaryNamesStay(t *testing.T) {
	for _, name := range []string{"plan.pdf", `it's 100% "done".txt`, "Übersicht e\u0301.png", "地図.tar.gz", "a..b", "console.log", "👩‍🚒", strings.Repeat("x", 255)} {
		if got := safeName(name); got != name {
			t.Errorf("%q became %q", name, got)
		}
	}
}

func TestOtherNamesAreMadeSafe(t *testing.T) {
	for name, want := range map[string]string{
		"../../etc/passwd": "passwd", `C:\a\b.txt`: "b.txt", "": "file", "..": "file", "a/": "file", ".bashrc": "_.bashrc",
		"NUL": "_NUL", "com1.txt": "_com1.txt", "a\x00\n\x1b\u0085b": "a____b", "photo\u202egpj.exe": "photo_gpj.exe", "a\xffb": "a_b",
		strings.Repeat("é", 200) + ".pdf": strings.Repeat("é", 125) + ".pdf",
	} {
		if got := safeName(name); got != want {
			t.Errorf("%q became %q, want %q", name, got, want)
		}
	}
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func names(t *testing.T, dir string) (names []string) {
	t.Helper()
	entries, err := os.ReadDir(dir)
	must(t, err)
	for _, entry := range entries {
		names = append(names, entry.Name())
	}
	return names
}

func TestPublishOverwritesNothingAndFollowsNoLink(t *testing.T) {
	dir, elsewhere := t.TempDir(), t.TempDir()
	must(t, os.Symlink(filepath.Join(elsewhere, "target"), filepath.Join(dir, "a.txt")))
	for _, want := range []string{"a (2).txt", "a (3).txt"} {
		part := partPath(dir, "id")
		must(t, os.WriteFile(part, []byte(want), 0o600))
		path, err := publish(part, "a.txt")
		must(t, err)
		if text, _ := os.ReadFile(path); filepath.Base(path) != want || string(text) != want {
			t.Errorf("%s holds %q, want %s", path, text, want)
		}
	}
	if got := names(t, dir); len(got) != 3 || len(names(t, elsewhere)) > 0 {
		t.Errorf("the folder holds %q", got)
	}
}

func TestSweepTakesOnlyOurOldParts(t *testing.T) {
	dir, old := t.TempDir(), time.Now().Add(-2*time.Hour)
	for path, modified := range map[string]time.Time{partPath(dir, "old"): old, partPath(dir, "new"): time.Now(), filepath.Join(dir, "theirs.part"): old} {
		must(t, os.WriteFile(path, nil, 0o600))
		must(t, os.Chtimes(path, modified, modified))
	}
	sweep(dir, "", time.Hour)
	if got := names(t, dir); !slices.Equal(got, []string{".muster-new.part", "theirs.part"}) {
		t.Errorf("left %q", got)
	}
}
