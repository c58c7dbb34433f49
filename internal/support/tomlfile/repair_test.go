package tomlfile_test

import (
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/adhoc-mcx/muster/internal/support/tomlfile"
	"github.com/adhoc-mcx/muster/mcdata"
)

type settings struct {
	Version   int               `toml:"version"`
	Transport mcdata.Transport  `toml:"transport"`
	Groups    []mcdata.GroupID  `toml:"groups"`
	Open      bool              `toml:"open"`
	Wait      tomlfile.Duration `toml:"wait"`
	Quota     tomlfile.Size     `toml:"quota"`
	Password  string            `toml:"password"`
	Labels    map[string]string `toml:"labels"`
}

const clean = `version = 1
transport = "tls"
groups = ["sip:a@example.org", "sip:b@example.org"]
open = true
wait = "1.5s"
quota = "4.5 MB"
password = ' “12”, ‘3’ ' # it’s left alone
[labels]
"sanitäter" = "name=O’Brien, role=medic"
`

func read(t *testing.T, text string) (got settings, err error) {
	t.Helper()
	path := filepath.Join(t.TempDir(), "c.toml")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	err = tomlfile.Read(path, 1, &got)
	return got, err
}

func TestMessyFileGivesWhatACleanOneDoes(t *testing.T) {
	want := settings{
		Version: 1, Transport: mcdata.TLS, Groups: []mcdata.GroupID{"sip:a@example.org", "sip:b@example.org"}, Open: true,
		Wait: tomlfile.Duration{Duration: 1500 * time.Millisecond}, Quota: tomlfile.Size{Bytes: 4_500_000},
		Password: " “12”, ‘3’ ", Labels: map[string]string{"sanitäter": "name=O’Brien, role=medic"},
	}
	for name, changes := range map[string][]string{
		"clean":           nil,
		"Notepad":         {"version", "\ufeffversion", "\n", "\r\n"},
		"smart quotes":    {`= "`, "= “", `["`, "[“", `, "`, ", “", `"`, "”"},
		"German quotes":   {`"tls"`, "„tls“"},
		"single quotes":   {`"name=O’Brien, role=medic"`, "‘name=O’Brien, role=medic’"},
		"half smart":      {`"tls"`, `"tls”`},
		"no-break spaces": {" = ", "\u00a0=\u00a0", "4.5 MB", "4.5\u00a0MB"},
		"quoted numbers":  {"= 1\n", "= \"1\"\n", "true", "'true'"},
		"letter case":     {"transport", "Transport", "tls", "TLS", "true", "True", "1.5s", "1.5S", "[labels]", "[Labels]"},
		"stray spaces":    {"tls", " tls ", "1.5s", " 1.5 s"},
		"decimal commas":  {"1.5", "1,5", "4.5", "4,5"},
		"bare accent":     {`"sanitäter"`, "sanita\u0308ter"},
		"code fence":      {"version", "```toml\nversion", "medic\"\n", "medic\"\n```\n"},
	} {
		if got, err := read(t, strings.NewReplacer(changes...).Replace(clean)); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%s: got %+v, %v", name, got, err)
		}
	}
}

func TestAmbiguousOrWrongValueNamesItsLine(t *testing.T) {
	for text, want := range map[string]string{
		`transport = "tls."`:       `:2: unknown transport "tls."`,
		`transport = tls`:          "; text goes in quotes",
		`groups = ["no group"]`:    `:2: `,
		`quota = "1,500 MB"`:       `:2: the comma in "1,500 MB" may mark thousands or decimals`,
		`wait = "1,500s"`:          `:2: the comma in`,
		`wait = "30"`:              `:2: "30" is not a duration`,
		`open = "1"`:               `:2: open must be true or false`,
		`password = "C:\temp\new"`: `:2: a Windows path goes in single quotes`,
		`version = “2”`:            `has format version 2`,
	} {
		if _, err := read(t, "#\n"+text+"\n#\n"); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %s", text, err, want)
		}
	}
}

func TestSetParsesWordsAndTakesAnyLetterInAKey(t *testing.T) {
	var got settings
	for _, assignment := range []string{"transport=TLS", "labels.sanitäter=role=medic"} {
		if err := tomlfile.Set(&got, assignment); err != nil {
			t.Fatal(err)
		}
	}
	if got.Transport != mcdata.TLS || got.Labels["sanitäter"] != "role=medic" {
		t.Errorf("got %+v", got)
	}
	if err := tomlfile.Set(&got, "groups=no group"); err == nil || !strings.Contains(err.Error(), `"no group"`) {
		t.Errorf("got %v", err)
	}
}

// FuzzRead holds that mending never panics.
func FuzzRead(f *testing.F) {
	f.Add(clean)
	f.Add("wait = “1,5 s”\n```\nä = ‘")
	f.Fuzz(func(t *testing.T, text string) { _, _ = read(t, text) })
}
