package command

import (
	"fmt"
	"strings"
	"time"

	"github.com/spf13/pflag"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/mcdata"
)

// defaultExpiry is how long a queued message is tried.
const defaultExpiry = time.Hour

type outbox struct {
	Waiting []waiting `json:"waiting"`

	reader mcdata.UserID
}

type waiting struct {
	Message   mcdata.MessageID `json:"message"`
	Expires   string           `json:"expires"`
	Accepted  bool             `json:"accepted"`
	Missing   []mcdata.UserID  `json:"missing,omitempty"`
	Returning []string         `json:"returning,omitempty"`
}

func outboxOf(queued []client.Queued, reader mcdata.UserID) outbox {
	event := outbox{Waiting: []waiting{}, reader: reader}
	for _, q := range queued {
		event.Waiting = append(event.Waiting, waiting{q.Message, stamp(q.Expires), q.Accepted, q.Missing, q.Returning})
	}
	return event
}

func (outbox) name() string { return "outbox" }

func (o outbox) String() string {
	var lines []string
	for _, w := range o.Waiting {
		state := "not sent yet"
		if w.Accepted && len(w.Missing) == 0 {
			state = "waits for any who return after the restart"
		} else if w.Accepted {
			state = "waits for " + listed(w.Missing, o.reader)
		}
		lines = append(lines, fmt.Sprintf("%s  until %s  %s", w.Message, w.Expires, state))
	}
	if len(lines) == 0 {
		return "the outbox is empty"
	}
	return strings.Join(lines, "\n")
}

func defineOutbox(flags *pflag.FlagSet) action {
	retry := flags.Bool("retry", false, "try each now; the console, headless and listen do that by themselves")
	return func(j *job) (err error) {
		if *retry {
			if err = j.connect(); err == nil {
				err = j.Client.RetryOutbox(j.ctx)
			}
		}
		queued := j.Client.Outbox()
		j.Emit(outboxOf(queued, j.self()))
		if err == nil && *retry && len(queued) > 0 {
			return unreached("still in the outbox: %d", len(queued))
		}
		return err
	}
}
