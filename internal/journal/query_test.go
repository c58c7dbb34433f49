package journal

import (
	"strconv"
	"strings"
	"testing"
	"testing/synctest"
	"time"
)

// texts joins what a query yields, with "!" and its Seq for each error.
func texts(t *testing.T, j *Journal, q Query) string {
	t.Helper()
	var found []string
	for e, err := range j.Entries(q) {
		if err != nil {
			found = append(found, "!"+strconv.FormatInt(e.Seq, 10))
			continue
		}
		found = append(found, e.Message.Text())
	}
	return strings.Join(found, " ")
}

func TestQuery(t *testing.T) {
	j := open(t, "")
	wantEqual(t, texts(t, j, Query{Last: 1}), "")
	entries := []Entry{said(ann, "Straße"), said(bob, "CAFÉ"), said(ann, "three"), said(bob, "four")}
	entries[0].Message.Group, entries[2].Message.Group = "g", "g"
	entries[3].Message.Alias = "sip:Duty-Officer@example.org"
	// A bubble's clock stands still in the year 2000.
	synctest.Test(t, func(t *testing.T) { add(t, j, entries[0]) })
	since := add(t, j, entries[1]).Stored
	add(t, j, entries[2])
	add(t, j, entries[3])

	for q, want := range map[Query]string{
		{}:                                  "Straße CAFÉ three four",
		{Group: "g"}:                        "Straße three",
		{Since: since}:                      "CAFÉ three four",
		{Since: since.Add(time.Hour)}:       "",
		{Search: "STRASSE"}:                 "Straße",
		{Search: "cafe\u0301"}:              "CAFÉ",
		{Search: "BOB"}:                     "CAFÉ four",
		{Search: "duty"}:                    "four",
		{Before: 3}:                         "Straße CAFÉ",
		{Before: 1}:                         "",
		{Last: 2}:                           "three four",
		{Last: 9}:                           "Straße CAFÉ three four",
		{Last: 2, Before: 4}:                "CAFÉ three",
		{Last: 2, Search: "ann"}:            "Straße three",
		{Last: 1, Group: "g", Search: "ss"}: "Straße",
	} {
		if got := texts(t, j, q); got != want {
			t.Errorf("%+v: got %q, want %q", q, got, want)
		}
	}
}

func TestEntriesSpanPagesAndLetTheLoopWrite(t *testing.T) {
	const count = 2*pageRows + 1
	j := open(t, "")
	for range count {
		add(t, j, said(ann, "text"))
	}
	next := int64(2)
	for e, err := range j.Entries(Query{Last: count - 1}) {
		check(t, err)
		wantEqual(t, e.Seq, next)
		next++
		add(t, j, said(bob, "added meanwhile"))
	}
	wantEqual(t, next, count+1)

	for _, err := range j.Entries(Query{}) {
		check(t, err)
		break
	}
	last, err := j.LastSeq()
	check(t, err)
	wantEqual(t, last, 2*count-1)
}

func TestADamagedRowCostsOnlyItself(t *testing.T) {
	for _, damage := range []string{
		`sealed = x''`,
		`sealed = (SELECT sealed FROM entries WHERE seq = 1)`,
		`id = x'00'`,
		`sender = 'sip:eve@example.org'`,
		`group_id = 'other'`,
		`stored = 0`,
	} {
		t.Run(damage, func(t *testing.T) {
			j := open(t, "")
			for _, text := range []string{"one", "two", "three"} {
				add(t, j, said(ann, text))
			}
			execute(t, j, `UPDATE entries SET `+damage+` WHERE seq = 2`)
			wantEqual(t, texts(t, j, Query{}), "one !2 three")
			wantEqual(t, texts(t, j, Query{Last: 2}), "one !2 three")
			wantEqual(t, texts(t, j, Query{Search: "three"}), "!2 three")
		})
	}
}

func TestAFailedQueryIsNotAnEmptyOne(t *testing.T) {
	j := open(t, "")
	check(t, j.Close())
	wantEqual(t, texts(t, j, Query{}), "!0")
}
