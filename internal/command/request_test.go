package command

import (
	"testing"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/testkit/labtest"
	"github.com/adhoc-mcx/muster/mcdata"
)

func TestEachRequestNamesAVerb(t *testing.T) {
	for _, r := range []Request{
		&Send{}, &SendFile{}, MarkRead{}, Cancel{}, AnswerOffer{}, AnswerInvitation{Accept: true}, &Open{}, &Reopen{}, Leave{}, Rejoin{}, Release{},
		&Modify{}, &Save{}, Who{}, Locate{}, SetAlias{}, SetAlias{Active: true}, CancelAlert{}, CancelEmergency{}, &History{},
	} {
		labtest.Equal(t, "the verb", New(r).verb.Name, r.verbName())
	}
}

func TestARequestKeepsItsValuesAndTakesOptionsAsText(t *testing.T) {
	lab := labtest.Start(t)
	boat := lab.Connect("boat-1")
	runner := &Runner{Frontend: Console, Client: lab.Connect("desk").Client, Emit: func(Event) {}}
	c := New(&Send{Target: Target{Users: labtest.Users("boat-1")}, Options: Options{Emergency: true}, Text: "--clear"})
	parsed, _ := parseLine(t, "send --emergency --to boat-1 Help")
	labtest.Equal(t, "its place in the queue", precedenceOf(c), precedenceOf(parsed))
	labtest.Must(t, c.Set(Option{Name: "metadata"}, "drill"))
	labtest.Must(t, runner.Run(t.Context(), c).Err())

	m := labtest.Await[client.MessageReceived](boat).Message
	labtest.Equal(t, "text", m.Text(), "--clear")
	labtest.Equal(t, "encrypted", m.Encrypted, true)
	labtest.Equal(t, "priority", m.Priority, mcdata.Emergency)
	labtest.Equal(t, "metadata", m.Metadata, "drill")

	err := New(&Send{}).Set(Option{Name: "receipt"}, "seen")
	labtest.Equal(t, "exit code", ExitCode(err), exitUsage)
	labtest.Contains(t, err.Error(), `--receipt: "seen" is not one of`)
}
