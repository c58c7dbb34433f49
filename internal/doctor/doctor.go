// Package doctor tries each step from a profile to its media, and says how to mend what fails.
package doctor

import (
	"context"
	"errors"
	"fmt"
	"net"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/plain"
	"github.com/adhoc-mcx/muster/internal/trace"
)

// Status is what came of a check.
type Status string

// A check is skipped if it does not apply, or needs one that has failed.
const (
	Pass Status = "pass"
	Fail Status = "fail"
	Skip Status = "skip"
)

// Finding is the outcome of one check.
type Finding struct {
	Check  string `json:"check"`
	Status Status `json:"status"`
	Text   string `json:"text"`
	Mend   string `json:"mend,omitempty"`

	cause error
}

func (f Finding) String() string {
	line := fmt.Sprintf("%-4s  %-12s  %s", map[Status]string{Pass: "pass", Fail: "FAIL", Skip: "skip"}[f.Status], f.Check, plain.Line(f.Text))
	if f.Mend != "" {
		line += fmt.Sprintf("\n%20smend: %s", "", plain.Line(f.Mend))
	}
	return line
}

func pass(format string, args ...any) Finding {
	return Finding{Status: Pass, Text: fmt.Sprintf(format, args...)}
}
func skip(format string, args ...any) Finding {
	return Finding{Status: Skip, Text: fmt.Sprintf(format, args...)}
}

func fail(cause error, mend string, args ...any) Finding {
	return Finding{Status: Fail, Text: cause.Error(), Mend: fmt.Sprintf(mend, args...), cause: cause}
}

// Visit says whom to examine.
type Visit struct {
	Load    func() (client.Config, error)
	Peer    string             // if set, a user who gets a test message in a session
	OnEvent func(client.Event) // hears what else comes in meanwhile
	Show    func(Finding)
}

// examination is what the checks have learnt so far.
type examination struct {
	Visit
	config   client.Config
	unloaded error
	client   *client.Client
	conn     net.Conn
	frames   trace.Memory
	recorder *trace.Recorder
	probing  probing
}

// Run shows each finding, and returns the first failure.
func (v Visit) Run(ctx context.Context) (failure error) {
	e := &examination{Visit: v}
	defer e.close()
	blockedBy := map[string]string{}
	for _, check := range []struct {
		name, needs string
		run         func(context.Context) Finding
	}{
		{"profile", "", e.profile}, {"keystore", "profile", e.keystore}, {"journal", "keystore", e.journal},
		{"dns", "journal", e.dns}, {"connection", "dns", e.connection}, {"tls", "connection", e.tls},
		{"registration", "tls", e.registration}, {"clock", "registration", e.clock}, {"keys", "journal", e.keys},
		{"media", "registration", e.media}, {"session", "media", e.session},
	} {
		blockedBy[check.name] = blockedBy[check.needs]
		f := skip("%s has failed", blockedBy[check.name])
		if blockedBy[check.name] == "" {
			f = check.run(ctx)
		}
		if ctx.Err() != nil {
			return errors.New("interrupted before the checks had ended")
		}
		f.Check = check.name
		if v.Show(f); f.Status == Fail {
			blockedBy[check.name] = check.name
			if failure == nil {
				failure = fmt.Errorf("%s: %w", check.name, f.cause)
			}
		}
	}
	return failure
}

func (e *examination) close() {
	if e.conn != nil {
		_ = e.conn.Close() // it carried nothing
	}
	if e.client != nil {
		_ = e.client.Close() // the findings stand, whatever becomes of the goodbye
	}
}
