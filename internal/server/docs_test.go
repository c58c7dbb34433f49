package server_test

import (
	"io/fs"
	"os"
	"regexp"
	"strings"
	"testing"
)

// root is the module's folder.
var root = os.DirFS("../..")

func read(t *testing.T, path string) string {
	t.Helper()
	data, err := fs.ReadFile(root, path)
	must(t, err)
	return string(data)
}

func TestPagesNameOnlyTestsThatExist(t *testing.T) {
	exists, declaration := map[string]bool{}, regexp.MustCompile(`(?m)^func (Test\w+)\(`)
	must(t, fs.WalkDir(root, ".", func(path string, entry fs.DirEntry, err error) error {
		if path == ".git" && entry.IsDir() {
			return fs.SkipDir
		}
		if strings.HasSuffix(path, "_test.go") {
			for _, match := range declaration.FindAllStringSubmatch(read(t, path), -1) {
				exists[match[1]] = true
			}
		}
		return err
	}))
	named := regexp.MustCompile(`\bTest[A-Z]\w*`).FindAllString(read(t, "docs/conformance.md")+read(t, "docs/security.md"), -1)
	equal(t, "the page names tests", len(named) > 0, true)
	for _, name := range named {
		if !exists[name] {
			t.Errorf("docs/conformance.md or docs/security.md names %s, and there is no such test", name)
		}
	}
}

func TestExtensionsPageNamesEachElementAndAttribute(t *testing.T) {
	page := read(t, "docs/extensions.md")
	tags := regexp.MustCompile(`xml:"(?:\S+ )?([a-z-]+)`).FindAllStringSubmatch(read(t, "internal/protocol/wire/extension.go"), -1)
	equal(t, "the source has tags", len(tags) > 0, true)
	for _, tag := range tags {
		if !strings.Contains(page, "`"+tag[1]+"`") {
			t.Errorf("docs/extensions.md lacks %s", tag[1])
		}
	}
}
