package lab_test

import (
	"errors"
	"testing"

	"github.com/adhoc-mcx/muster/internal/lab"
	"github.com/adhoc-mcx/muster/internal/testkit/labtest"
	"github.com/adhoc-mcx/muster/mcdata"
)

func TestLinkedLabsAllShareOneGroup(t *testing.T) {
	dirs := map[string]string{}
	for _, name := range []string{"a", "b", "c", "d", "e"} {
		o := options(t, "id\nann\n")
		o.Domain, dirs[name] = name+".example", t.TempDir()
		draft, err := lab.Prepare(o)
		labtest.Must(t, err)
		labtest.Must(t, draft.Write(dirs[name]))
	}
	link := func(one, other string) (mcdata.GroupID, error) {
		folders, err := lab.OpenAll([]string{dirs[one], dirs[other]}, []string{"", ""})
		labtest.Must(t, err)
		group, err := folders[0].Link(folders[1])
		return group, errors.Join(err, folders[0].Close(), folders[1].Close())
	}
	first, err := link("a", "b")
	labtest.Must(t, err)
	for _, pair := range [][2]string{{"c", "b"}, {"a", "c"}, {"a", "b"}} {
		if group, err := link(pair[0], pair[1]); group != first {
			t.Errorf("%v share %q, want %q: %v", pair, group, first, err)
		}
	}

	_, err = link("d", "e")
	labtest.Must(t, err)
	if _, err = link("a", "d"); err == nil {
		t.Fatal("labs of two circles were linked, whose users cannot read each other")
	}
	labtest.Contains(t, err.Error(), "a message goes under one key")
}
