package main

import (
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/pelletier/go-toml/v2"
	"github.com/rogpeppe/go-internal/testscript"

	"github.com/adhoc-mcx/muster/internal/command"
	"github.com/adhoc-mcx/muster/internal/testkit/labtest"
)

const repository = "../../"

var codeBlock = regexp.MustCompile("(?ms)^ *```(\\w*)\n(.*?)^ *```")

func readPage(t *testing.T, name string) string {
	t.Helper()
	text, err := os.ReadFile(filepath.Join(repository, name))
	labtest.Must(t, err)
	return string(text)
}

func pages(t *testing.T) []string {
	paths, err := filepath.Glob(repository + "docs/*.md")
	labtest.Must(t, err)
	names := []string{"README.md"}
	for _, path := range paths {
		names = append(names, "docs/"+filepath.Base(path))
	}
	return names
}

// pageScript returns a page's sh blocks as the file page.sh of a test script.
func pageScript(t *testing.T, name string) string {
	var commands string
	for _, block := range codeBlock.FindAllStringSubmatch(readPage(t, name), -1) {
		if block[1] == "sh" {
			commands += block[2]
		}
	}
	if commands == "" {
		t.Fatalf("%s has no sh block", name)
	}
	return "-- page.sh --\ntrap 'kill $(jobs -p) 2>/dev/null || true; wait' EXIT\n" + commands
}

// runPage stops at the first command that fails, and ends one that waits in vain.
const runPage = "exec timeout 120 bash -e -o pipefail page.sh\n"

// These guides need nothing but the command. Two more have a test of their own, below and in field_test.go.
func TestGuidesInACleanHome(t *testing.T) {
	t.Parallel()
	for page, want := range map[string]string{
		"README.md":           `"priority":"emergency","encrypted":true,"text":"Evacuate sector B"`,
		"docs/install.md":     "^muster version ",
		"docs/dispatching.md": `"confirmed":\["sip:medic-`,
		"docs/partners.md":    `"from":"sip:control@city.example".*"encrypted":true,"text":"Mutual aid`,
		"docs/criteria.md":    `"command":"who","ok":true`,
	} {
		t.Run(filepath.Base(page), func(t *testing.T) {
			t.Parallel()
			clean := "env MUSTER_HOME= MUSTER_KEYSTORE= MUSTER_KEY_FILE= HOME=$WORK/user\n"
			withExamples(t, clean+runPage+"stdout '"+want+"'\n! exists user\n"+pageScript(t, page), nil)
		})
	}
}

// A lab stands in for the other network, and its enrolment file for what the operator hands over.
func TestJoiningPage(t *testing.T) {
	t.Parallel()
	const theirServer = "mcx.example.org:5061"
	page := pageScript(t, "docs/joining.md")
	labtest.Contains(t, page, "--server "+theirServer)
	script := "cp users.csv roster.csv\nlab\nonline bob\ncheck\n" + runPage + "stdout REGISTER\nawait bob message from=sip:ann@example.org encrypted=true\n" +
		"-- users.csv --\nid\nann\nbob\n" + strings.ReplaceAll(page, theirServer, "$SERVER")
	withExamples(t, script, func(ts *testscript.TestScript) {
		var given struct {
			Password, Identity string
			GroupKeys          []string `toml:"group_keys"`
			Profile            struct{ Server, CA string }
		}
		ts.Check(toml.Unmarshal([]byte(ts.ReadFile("lab/enroll/ann.enroll")), &given))
		ts.Setenv("SERVER", given.Profile.Server)
		for name, text := range map[string]string{
			"password.txt": given.Password, "their-ca.pem": given.Profile.CA, "kms-reply.xml": given.Identity, "group.mikey": given.GroupKeys[0],
		} {
			ts.Check(os.WriteFile(ts.MkAbs(name), []byte(text), 0o600))
		}
	})
}

// This covers the blocks that no test can run, too.
func TestEachCommandInTheManualExistsWithItsFlags(t *testing.T) {
	invocation := regexp.MustCompile(`(?m)(?:^ *|\| |sudo (?:-u \w+ )?)muster ([^|&<>#;\n]*)`)
	for _, page := range pages(t) {
		for _, block := range codeBlock.FindAllStringSubmatch(readPage(t, page), -1) {
			if block[1] != "" && block[1] != "sh" {
				continue
			}
			for _, line := range invocation.FindAllStringSubmatch(strings.ReplaceAll(block[2], "\\\n", " "), -1) {
				if err := checkCommand(strings.Fields(line[1])); err != nil {
					t.Errorf("%s: muster %s: %v", page, line[1], err)
				}
			}
		}
	}
}

func checkCommand(words []string) error {
	cmd, rest, err := newApp(nil).root().Find(words)
	if err != nil {
		return err
	}
	if cmd.HasSubCommands() && len(rest) > 0 && !strings.HasPrefix(rest[0], "-") {
		return noSuchCommand(cmd, rest)
	}
	cmd.InitDefaultHelpFlag()
	cmd.InitDefaultVersionFlag()
	for _, word := range rest {
		if name, _, _ := strings.Cut(word, "="); strings.HasPrefix(name, "--") && cmd.Flag(name[2:]) == nil {
			return command.Invalid("there is no flag %s", name)
		}
	}
	return nil
}

func TestLinksResolveAndReachEachPage(t *testing.T) {
	link := regexp.MustCompile(`\]\(([^)#\s]*)(?:#([^)\s]*))?\)`)
	var fromReadme []string
	for _, page := range pages(t) {
		for _, m := range link.FindAllStringSubmatch(codeBlock.ReplaceAllString(readPage(t, page), ""), -1) {
			if strings.Contains(m[1], "://") {
				continue
			}
			target := page
			if m[1] != "" {
				target = filepath.ToSlash(filepath.Join(filepath.Dir(page), m[1]))
			}
			if _, err := os.Stat(filepath.Join(repository, target)); err != nil {
				t.Errorf("%s links to %s, which is missing", page, target)
			} else if m[2] != "" && !slices.Contains(anchors(readPage(t, target)), m[2]) {
				t.Errorf("%s links to #%s, which %s lacks", page, m[2], target)
			}
			if page == "README.md" {
				fromReadme = append(fromReadme, target)
			}
		}
	}
	for _, page := range pages(t)[1:] {
		if !slices.Contains(fromReadme, page) {
			t.Errorf("the README does not link to %s", page)
		}
	}
}

// anchors returns those that GitHub gives a page's headings.
func anchors(page string) (names []string) {
	heading, dropped := regexp.MustCompile(`(?m)^#+ (.*)$`), regexp.MustCompile(`[^\pL\pN _-]`)
	for _, m := range heading.FindAllStringSubmatch(codeBlock.ReplaceAllString(page, ""), -1) {
		names = append(names, strings.ReplaceAll(dropped.ReplaceAllString(strings.ToLower(m[1]), ""), " ", "-"))
	}
	return names
}
