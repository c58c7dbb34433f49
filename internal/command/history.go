package command

import (
	"bufio"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"iter"
	"os"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/pflag"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/support/plain"
)

var journalVerbs = []Verb{
	{Name: "history", Summary: "Show or export the journal", Example: "history --since 12h --format csv --output shift.csv", define: defineHistory},
	{Name: "receipts", Args: "ID", Summary: "Show what became of a message at each recipient", minArgs: 1, maxArgs: 1, define: withoutFlags(showReceipts)},
}

// records calls take for each message or event of a query. It returns the errors of the damaged records.
type records func(take func(Event)) error

type exporter func(io.Writer, records) error

type format int

const (
	asEvents format = iota
	jsonLines
	commaSeparated
)

// History is the request to show the journal, or to export it to a new file.
type History struct {
	Query  client.Query
	Output string // a name that ends in .csv gets CSV, and any other JSON Lines

	after     After
	groupFlag string
	format    format
}

func (*History) verbName() string { return "history" }

func defineHistory(flags *pflag.FlagSet) action {
	var h History
	flags.Func("since", "from this `TIME` on: 90m, 2d, 2026-03-01 or 2026-03-01T08:00:00Z", func(text string) (err error) {
		h.Query.Since, err = parseSince(text, time.Now())
		return err
	})
	Text(flags, &h.after, "after", "every kind of stored event after this `SEQ`, or all with 0")
	flags.StringVar(&h.Query.Search, "search", "", "with this `TEXT` in the message, its sender or its alias")
	singleString(flags, &h.groupFlag, "group", "of the group with this `ID`")
	flags.IntVar(&h.Query.Last, "last", 0, "only the newest `N`")
	Choice(flags, &h.format, "format", "the `FORMAT` of an export: jsonl or csv", map[string]format{"jsonl": jsonLines, "csv": commaSeparated})
	singleString(flags, &h.Output, "output", "export to a new `FILE`")
	return h.run
}

// parseSince takes a time without a zone as UTC, which is how times are shown.
func parseSince(text string, now time.Time) (time.Time, error) {
	if ago, err := time.ParseDuration(text); err == nil && ago >= 0 {
		return now.Add(-ago), nil
	}
	if days, err := strconv.ParseUint(strings.TrimSuffix(text, "d"), 10, 16); err == nil && strings.HasSuffix(text, "d") {
		return now.AddDate(0, 0, -int(days)), nil
	}
	for _, layout := range []string{time.RFC3339, "2006-01-02T15:04:05", "2006-01-02T15:04", time.DateOnly} {
		if since, err := time.Parse(layout, strings.Replace(text, " ", "T", 1)); err == nil {
			return since, nil
		}
	}
	return time.Time{}, fmt.Errorf("%q is not a time, such as 90m, 2d, 2026-03-01 or 2026-03-01T08:00:00Z", text)
}

func (h *History) run(j *job) (err error) {
	if h.groupFlag != "" {
		h.Query.Group, err = j.groupID(h.groupFlag)
		if err != nil {
			return err
		}
	}
	if h.Query.Last < 0 {
		return Invalid("--last must be 1 or more")
	}
	each, export := h.messages(j), exportJSON
	asCSV := h.format == commaSeparated || h.format == asEvents && strings.HasSuffix(strings.ToLower(h.Output), ".csv")
	if asCSV {
		export = exportCSV
	}
	if h.after.seq != nil {
		if asCSV || h.Query != (client.Query{Since: h.Query.Since}) {
			return Invalid("--after lists events of every kind, so it goes with neither CSV, --group, --search nor --last")
		}
		each = h.events(j)
	}
	switch {
	case h.Output != "":
		j.result.Path = h.Output
		j.result.say("wrote %s", h.Output)
		return exportToFile(h.Output, export, each)
	case h.format != asEvents && j.Stdout != nil:
		return export(j.Stdout, each)
	case h.format == commaSeparated:
		return Invalid("CSV cannot stand among events: add --output FILE")
	default:
		return each(j.Emit)
	}
}

func (h *History) messages(j *job) records {
	return recordsOf(j.Client.History(h.Query), func(r client.Record) Event { return storedMessageOf(r, j.self()) })
}

func (h *History) events(j *job) records {
	query := client.LogQuery{After: *h.after.seq, Since: h.Query.Since}
	return recordsOf(j.Client.Log(query), func(logged client.Logged) Event { return loggedEventOf(logged, j.self()) })
}

func recordsOf[Stored any](all iter.Seq2[Stored, error], asEvent func(Stored) Event) records {
	return func(take func(Event)) error {
		var faults []error
		for stored, err := range all {
			if err != nil {
				faults = append(faults, err)
			} else {
				take(asEvent(stored))
			}
		}
		return errors.Join(faults...)
	}
}

func exportToFile(path string, export exporter, each records) error {
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	if err != nil {
		return Invalid("--output: %v; name a new file in a folder that exists", err)
	}
	return errors.Join(export(file, each), file.Close())
}

func exportJSON(w io.Writer, each records) error {
	lines := bufio.NewWriter(w)
	return errors.Join(each(func(e Event) { _, _ = lines.WriteString(Encode(e)) }), lines.Flush()) // Flush reports a failed write
}

func exportCSV(w io.Writer, each records) error {
	table := csv.NewWriter(w)
	// Error reports a failed write.
	_ = table.Write([]string{"time", "direction", "group", "message", "conversation", "reply_to", "from", "alias", "priority", "encrypted", "text", "lat", "lon", "failure", "to"})
	err := each(func(e Event) {
		m, _ := e.(storedMessage) // a query with other events is refused
		var replyTo, lat, lon string
		if !m.ReplyTo.IsZero() {
			replyTo = m.ReplyTo.String()
		}
		if m.Location != nil {
			lat, lon = fmt.Sprint(m.Location.Lat), fmt.Sprint(m.Location.Lon)
		}
		to := make([]string, len(m.To))
		for i, user := range m.To {
			to[i] = string(user)
		}
		_ = table.Write([]string{
			stamp(m.at()), string(m.Direction), string(m.Group), m.Message.String(), m.Conversation.String(), replyTo, string(m.From), string(m.Alias),
			m.Priority.String(), strconv.FormatBool(m.Encrypted), plain.Cell(m.content), lat, lon, plain.Cell(m.Failure), plain.Cell(strings.Join(to, ";")),
		})
	})
	table.Flush()
	return errors.Join(err, table.Error())
}
