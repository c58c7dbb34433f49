package ui

import (
	"errors"
	"fmt"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/roster"
	"github.com/adhoc-mcx/muster/ui/internal/timeline"
)

// conditions checks the user's rights and the focused thread. Each check returns nil if an
// action is possible now, and else an error that tells the user why not.
type conditions struct {
	timeline *timeline.Timeline
	account  *account
	labels   *keyLabels
}

// require returns an error with the reason unless possible is true.
func require(possible bool, reason string) error {
	if possible {
		return nil
	}
	return errors.New(reason)
}

// all returns a check that fails like the first of its checks that does.
func all(checks ...func() error) func() error {
	return func() error {
		for _, check := range checks {
			if err := check(); err != nil {
				return err
			}
		}
		return nil
	}
}

func (c *conditions) hasRight(right roster.Rights, purpose string) error {
	if c.account.may(right) {
		return nil
	}
	return fmt.Errorf("you lack the right %q, which it takes to %s", right.String(), purpose)
}

func (c *conditions) mayInitiate() error  { return c.hasRight(roster.Initiate, "open a group") }
func (c *conditions) mayListUsers() error { return c.hasRight(roster.Directory, "look up users") }

func (c *conditions) mayModify() error {
	if c.isInitiator() {
		return nil
	}
	return c.hasRight(roster.Modify, "change someone else's group")
}

func (c *conditions) mayRelease() error {
	if c.isInitiator() {
		return nil
	}
	return c.hasRight(roster.Release, "end someone else's group")
}

func (c *conditions) isInitiator() bool {
	t := c.timeline.Focus
	return t != nil && t.Group.Initiator == c.timeline.Self
}

func (c *conditions) isGroup() error {
	t := c.timeline.Focus
	if t == nil {
		return errors.New("there is no group yet: open one with " + c.labels.keyFor("new-group"))
	}
	return require(t.Section() != timeline.Standalone, "these are standalone messages, with no group behind them")
}

func (c *conditions) isLive() error {
	if err := c.isGroup(); err != nil {
		return err
	}
	switch t := c.timeline.Focus; t.Group.State {
	case client.Ended:
		if !t.Released {
			return errors.New("you are out of this group: rejoin it with " + c.labels.keyFor("rejoin"))
		}
		return errors.New("this group has ended: reopen it with " + c.labels.keyFor("reopen"))
	case client.Ringing:
		return errors.New("accept the invitation first, with " + c.labels.keyFor("accept"))
	case client.SettingUp:
		return errors.New("nobody has answered yet")
	case client.Interrupted:
		return errors.New("you are cut off from this group, and rejoin it as soon as the link is back")
	default:
		return nil
	}
}

func (c *conditions) canSend() error {
	t := c.timeline.Focus
	if t != nil && t.Section() == timeline.Standalone {
		return require(!t.Unaddressed(), "the server has not said whom these messages are for")
	}
	outboxTakesIt := t != nil && t.Group.State == client.Interrupted
	err := c.isLive()
	if err != nil && !outboxTakesIt {
		return err
	}
	if t.Group.Broadcast && !c.isInitiator() {
		return errors.New("this is a broadcast: only " + c.timeline.NameOf(t.Group.Initiator) + " sends")
	}
	return nil
}

func (c *conditions) notReleased() error {
	if err := c.isGroup(); err != nil {
		return err
	}
	return require(!c.timeline.Focus.Released, "this group has been released already")
}

func (c *conditions) hasLeft() error {
	if err := c.notReleased(); err != nil {
		return err
	}
	return require(c.timeline.Focus.Section() == timeline.Ended, "you are in this group")
}

func (c *conditions) hasEnded() error {
	t := c.timeline.Focus
	return require(t != nil && t.Section() == timeline.Ended, "only a group that has ended can be reopened")
}
