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

// Check gives each actor its profile, and judges the input of each verb. It sends nothing.
func (s *Scenario) Check(ctx context.Context, cast func(name string) (client.Config, error)) error {
	faults := problems{path: s.path}
	for _, a := range s.actors {
		var err error
		a.changed, a.latest = make(chan struct{}), map[string]string{}
		switch a.config, err = cast(a.name); {
		case errors.Is(err, client.ErrNoProfile):
			return command.Invalid("%s:%d: there is no profile %q: make it with `muster enroll`, or add --demo", s.path, a.line, a.name)
		case errors.Is(err, client.ErrInvalid):
			faults.add(a.line, err)
		case err != nil:
			return err
		default:
			if err := s.checkVerbs(ctx, a, &faults); err != nil {
				return err
			}
		}
	}
	return faults.err()
}

var savedName = regexp.MustCompile(`@([^,]+)`)

// checkVerbs uses a client that has a journal of its own and no server, so that nothing can come of it.
func (s *Scenario) checkVerbs(ctx context.Context, a *actor, faults *problems) error {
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
		if step.actor != a || !step.isVerb() {
			continue
		}
		words, _ := step.variables.expandAll(step.words, s.standIn) // Read has judged both
		c, _ := command.Parse(words)
		for _, word := range words {
			for _, match := range savedName.FindAllStringSubmatch(word, -1) {
				if users, where, ok := own.Saved(strings.TrimSpace(match[1])); ok {
					faults.add(step.line, scratch.Save(strings.TrimSpace(match[1]), users, where))
				}
			}
			if c.Name == "save" {
				faults.add(step.line, scratch.Save(word, []mcdata.UserID{"sip:user@saved.invalid"}, ""))
			}
		}
		a.declares = a.declares || !own.InEmergency() && (c.Name == "alert" || c.Has("emergency") || c.Has("alert"))
		faults.add(step.line, c.Check(ctx, scratch))
	}
	return nil
}
