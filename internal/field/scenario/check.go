package scenario

import (
	"context"
	"errors"
	"regexp"
	"strings"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/command"
	"github.com/adhoc-mcx/muster/mcdata"
)

// Check loads each actor's profile, and checks the input of each verb. It sends nothing.
func (s *Scenario) Check(ctx context.Context, load func(name string) (client.Config, error)) error {
	var found faults
	for _, a := range s.actors {
		var err error
		a.config, err = load(a.name)
		switch {
		case errors.Is(err, client.ErrNoProfile):
			return command.Invalid("%s: there is no profile %q: make it with `muster enroll`, or add --demo", a.declared, a.name)
		case errors.Is(err, client.ErrInvalid):
			found.add(a.declared, err)
		case err != nil:
			return err
		default:
			if err := s.checkVerbs(ctx, a, &found); err != nil {
				return err
			}
		}
	}
	return found.err()
}

var savedName = regexp.MustCompile(`@([^,]+)`)

// checkVerbs runs the verbs on a scratch client, which has no server and a journal
// in memory. The profile's own journal is only read, for its saved lists and its emergency state.
func (s *Scenario) checkVerbs(ctx context.Context, a *actor, found *faults) error {
	own, err := client.New(client.Config{Profile: a.config.Profile, Keys: a.config.Keys, Journal: a.config.Journal, SendOnly: true})
	if err != nil {
		return err
	}
	defer own.Close()
	scratch, err := client.New(client.Config{Profile: a.config.Profile, Keys: a.config.Keys})
	if err != nil {
		return err
	}
	defer scratch.Close()
	for _, step := range s.steps {
		if step.actor != a || step.kind != verbStep {
			continue
		}
		at := step.line.location
		words, _ := step.variables.expandAll(step.words, s.placeholder) // Read has checked both
		c, _ := command.Parse(words)
		for _, word := range words {
			for _, match := range savedName.FindAllStringSubmatch(word, -1) {
				name := strings.TrimSpace(match[1])
				if users, where, ok := own.Saved(name); ok {
					found.add(at, scratch.Save(name, users, where))
				}
			}
			if c.Name == "save" { // later lines may use the name
				found.add(at, scratch.Save(word, []mcdata.UserID{"sip:user@saved.invalid"}, ""))
			}
		}
		if (c.Name == "alert" || c.Has("emergency") || c.Has("alert")) && !own.InEmergency() {
			a.startsEmergency = true
		}
		found.add(at, c.Check(ctx, scratch))
	}
	return nil
}
