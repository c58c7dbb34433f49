package command

import (
	"encoding/hex"
	"fmt"
	"time"

	"github.com/dustin/go-humanize"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/support/plain"
	"github.com/adhoc-mcx/muster/mcdata"
)

// fileFields are those that each event of a file has.
type fileFields struct {
	Group   mcdata.GroupID   `json:"group"`
	Message mcdata.MessageID `json:"message"`
	From    mcdata.UserID    `json:"from"`
	Name    string           `json:"name"`
	Size    int64            `json:"size"`

	reader mcdata.UserID
}

func fileFieldsOf(m mcdata.Message, reader mcdata.UserID) fileFields {
	return fileFields{m.Group, m.ID, m.From, m.File.Name, m.File.Size, reader}
}

// file is a file that is offered, or whole.
type file struct {
	kind string
	fileFields
	Priority  mcdata.Priority  `json:"priority"`
	Encrypted bool             `json:"encrypted"`
	Mandatory bool             `json:"mandatory"`
	Waiting   bool             `json:"waiting,omitempty"`
	Alias     mcdata.Alias     `json:"alias,omitempty"`
	ReplyTo   mcdata.MessageID `json:"reply_to,omitzero"`
	Metadata  string           `json:"metadata,omitempty"`
	Location  *mcdata.Location `json:"location,omitempty"`
	Path      string           `json:"path,omitempty"`
	SHA256    string           `json:"sha256,omitempty"`
}

func fileOf(kind string, m mcdata.Message, waiting bool, reader mcdata.UserID) file {
	f := m.File
	return file{kind, fileFieldsOf(m, reader), m.Priority, m.Encrypted, f.Mandatory, waiting, m.Alias, m.ReplyTo, m.Metadata, m.Location, f.Path, hex.EncodeToString(f.SHA256)}
}

func (f file) name() string { return f.kind }

func (f file) String() string {
	return plain.Line(fmt.Sprintf("%s from %s: %s, %s  %s", f.kind, f.From.NameFor(f.reader), f.Name, Bytes(f.Size), f.Path))
}

// fileFailure is a warning that says which file it is about.
type fileFailure struct {
	warning
	fileFields
	Resumes bool `json:"resumes"`
}

func fileFailureOf(e client.FileFailed, reader mcdata.UserID) fileFailure {
	m := e.Message
	text := fmt.Sprintf("the transfer of %s from %s has failed: %s", m.File.Name, m.From.NameFor(reader), e.Reason)
	if e.Resumes {
		text = fmt.Sprintf("the transfer of %s from %s is interrupted, and resumes when the server offers the rest", m.File.Name, m.From.NameFor(reader))
	}
	return fileFailure{warning{text}, fileFieldsOf(m, reader), e.Resumes}
}

type progress struct {
	fileFields
	Done int64 `json:"done"`
}

func (progress) name() string { return "progress" }

// String is empty, as a terminal shows a [Meter] instead.
func (progress) String() string { return "" }

// Bytes writes a size for a person.
func Bytes(size int64) string { return humanize.Bytes(uint64(size)) }

// Meter follows one transfer. Its zero value is ready.
type Meter struct {
	done, size int64
	at         time.Time
	rate       float64 // bytes a second, smoothed
}

// Note records how far the transfer has come.
func (m *Meter) Note(done, size int64, now time.Time) {
	// The time before the first bytes includes encryption and set-up, so it is left out of the rate.
	seconds := now.Sub(m.at).Seconds()
	if m.done > 0 && done >= m.done && seconds > 0 {
		weight := min(seconds/3, 1)
		if m.rate == 0 {
			weight = 1
		}
		m.rate += weight * (float64(done-m.done)/seconds - m.rate)
	}
	m.done, m.size, m.at = done, size, now
}

// String gives the part that is done and, once they are known, the rate and the time left.
func (m *Meter) String() string {
	if m.done >= m.size {
		return "100% of " + Bytes(m.size)
	}
	text := fmt.Sprintf("%d%% of %s", 100*m.done/m.size, Bytes(m.size))
	if m.rate < 1 {
		return text
	}
	left := time.Duration(min(float64(m.size-m.done)/m.rate+1, 99*3600)) * time.Second
	return fmt.Sprintf("%s, %s/s, %s left", text, Bytes(int64(m.rate)), left)
}
