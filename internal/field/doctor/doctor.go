// Package doctor tries each step from a profile to its media, and says how to mend what fails.
package doctor

import (
	"context"
	"errors"
	"fmt"
	"net"
	"slices"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/field/trace"
	"github.com/adhoc-mcx/muster/internal/support/plain"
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
	// Server says which it is about, where a profile leads to several.
	Server string `json:"server,omitempty"`

	cause error
}

func (f Finding) String() string {
	if f.Server != "" {
		f.Text = f.Server + ": " + f.Text
	}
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
	ways     []*way // that have passed each check so far
	several  bool   // there is more than one
	conns    []net.Conn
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
		run         func(context.Context) []Finding
	}{
		{"profile", "", one(e.profile)}, {"keystore", "profile", one(e.keystore)}, {"journal", "keystore", one(e.journal)},
		{"dns", "journal", e.dns}, {"connection", "dns", e.eachWay(e.connection)}, {"tls", "connection", e.eachWay(e.tls)},
		{"registration", "tls", one(e.registration)}, {"clock", "registration", one(e.clock)}, {"keys", "journal", one(e.keys)},
		{"media", "registration", one(e.media)}, {"session", "media", one(e.session)},
	} {
		blockedBy[check.name] = blockedBy[check.needs]
		findings := []Finding{skip("%s has failed", blockedBy[check.name])}
		if blockedBy[check.name] == "" {
			findings = check.run(ctx)
		}
		if ctx.Err() != nil {
			return errors.New("interrupted before the checks had ended")
		}
		for _, f := range findings {
			f.Check = check.name
			if v.Show(f); f.Status == Fail && failure == nil {
				failure = fmt.Errorf("%s: %w", check.name, f.cause)
			}
		}
		// One server that passes is enough to go on with.
		if !slices.ContainsFunc(findings, func(f Finding) bool { return f.Status != Fail }) {
			blockedBy[check.name] = check.name
		}
	}
	return failure
}

func one(check func(context.Context) Finding) func(context.Context) []Finding {
	return func(ctx context.Context) []Finding { return []Finding{check(ctx)} }
}

func (e *examination) close() {
	for _, conn := range e.conns {
		_ = conn.Close() // it carried nothing
	}
	if e.client != nil {
		_ = e.client.Close() // the findings stand, whatever becomes of the goodbye
	}
}
