package tomlfile_test

import (
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/adhoc-mcx/muster/internal/support/tomlfile"
)

type config struct {
	Version int `toml:"version"`
	AdHoc   struct {
		Enabled  bool              `toml:"enabled"`
		Limit    int               `toml:"limit"`
		HangTime tomlfile.Duration `toml:"hang_time"`
		Groups   []string          `toml:"groups"`
		Name     string            `toml:"name"`
	} `toml:"adhoc"`
	Labels map[string]string `toml:"labels"`
}

func TestFaultsNameThePlaceAndTheMend(t *testing.T) {
	for text, want := range map[string]string{
		"[adhoc]\n\nhangtime = '5s'": `:3: unknown key "adhoc.hangtime"; did you mean "adhoc.hang_time"?`,
		"[adhoc]\nlimit = 'many'":    ":2: adhoc.limit must be a number",
		"[adhoc]\nhang_time = 'x'":   `:2: "x" is not a duration`,
		"[adhoc]\nhang_time = 30\n#": `:2: "30" is not a duration`,
		"version = 2\nfuture = 1":    "has format version 2, and this Muster reads up to 1",
		"version = 1\nname = bare":   ":2: ",
	} {
		path := filepath.Join(t.TempDir(), "c.toml")
		if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
		if err := tomlfile.Read(path, 1, &config{}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", text, err, want)
		}
	}
}

func TestSetNeedsNoQuotes(t *testing.T) {
	var got, want config
	for _, assignment := range []string{
		"adhoc.enabled=true", "adhoc.limit = 3", "adhoc.hang_time=5m", "adhoc.groups=a, b", "adhoc.name=42",
		"labels.north=role=medic, near(1, 2, 3km)", "labels.south=x=y",
	} {
		if err := tomlfile.Set(&got, assignment); err != nil {
			t.Fatal(err)
		}
	}
	want.AdHoc.Enabled, want.AdHoc.Limit, want.AdHoc.HangTime.Duration = true, 3, 5*time.Minute
	want.AdHoc.Groups, want.AdHoc.Name = []string{"a", "b"}, "42"
	want.Labels = map[string]string{"north": "role=medic, near(1, 2, 3km)", "south": "x=y"}
	if !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v", got)
	}
	if err := tomlfile.Set(&got, "adhoc.enabled=perhaps"); err == nil || !strings.Contains(err.Error(), "must be true or false") {
		t.Errorf("got %v", err)
	}
}
