package scenario

import (
	"context"
	"errors"
	"fmt"

	"github.com/adhoc-mcx/muster/internal/field/impair"
)

// actorState is what a failed test may have changed, and had no chance to change back.
type actorState struct {
	online, inEmergency bool
	link                impair.Condition
}

func (r *run) actorStates() map[*actor]actorState {
	states := map[*actor]actorState{}
	for _, a := range r.actors {
		states[a] = actorState{online: a.runner != nil, inEmergency: a.inEmergency(), link: a.link.Condition()}
	}
	return states
}

func (r *run) setLink(a *actor, c impair.Condition) {
	if c.Down {
		a.wasCut.Store(true)
	}
	r.evidence.addLinkChange(a, c)
	a.link.Set(c)
}

// restore puts the actors back as they were before a test that has failed.
func (r *run) restore(ctx context.Context, before map[*actor]actorState) error {
	for _, a := range r.actors {
		if err := r.restoreActor(ctx, a, before[a]); err != nil {
			return fmt.Errorf("%s could not be put back as it was: %w", a.name, err)
		}
	}
	return nil
}

func (r *run) restoreActor(ctx context.Context, a *actor, before actorState) error {
	if before.link.Down {
		r.setLink(a, before.link) // nothing else can be done without a link
		return nil
	}
	r.setLink(a, impair.Condition{})
	defer r.setLink(a, before.link)
	if !before.online {
		return a.disconnect()
	}
	if err := r.connect(ctx, a); err != nil {
		return err
	}
	if err := a.awaitReconnection(ctx); err != nil {
		return err
	}
	if a.startsEmergency && !before.inEmergency {
		return a.endEmergency(ctx)
	}
	return nil
}

// tearDown ends the emergencies that the scenario has begun, if it has started at all, and signs everyone off.
func (r *run) tearDown(ctx context.Context, started bool) (errs error) {
	for _, a := range r.actors {
		r.setLink(a, impair.Condition{})
	}
	for _, a := range r.actors {
		if !a.startsEmergency || !started {
			continue
		}
		err := r.connect(ctx, a)
		if err == nil {
			err = a.endEmergency(ctx)
		}
		if err != nil {
			errs = errors.Join(errs, fmt.Errorf("%s may still be in an emergency; end it with `muster emergency cancel --profile %[1]s`: %w", a.name, err))
		}
	}
	for _, a := range r.actors {
		errs = errors.Join(errs, a.disconnect())
	}
	return errs
}
