package ui

import (
	"cmp"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/roster"
	"github.com/adhoc-mcx/muster/ui/internal/timeline"
)

// Each function here says why an action is not possible now, or returns "".

func unless(possible bool, reason string) string {
	if possible {
		return ""
	}
	return reason
}

func both(first, second func(*console) string) func(*console) string {
	return func(c *console) string { return cmp.Or(first(c), second(c)) }
}

func needsRight(c *console, right roster.Rights, to string) string {
	if c.own.may(right) {
		return ""
	}
	return "you lack the right \"" + right.String() + "\", which it takes to " + to
}

func needsInitiate(c *console) string  { return needsRight(c, roster.Initiate, "open a group") }
func needsDirectory(c *console) string { return needsRight(c, roster.Directory, "look up users") }

func needsModify(c *console) string {
	return unless(c.ownsGroup(), needsRight(c, roster.Modify, "change someone else's group"))
}

func needsRelease(c *console) string {
	return unless(c.ownsGroup(), needsRight(c, roster.Release, "end someone else's group"))
}

func (c *console) ownsGroup() bool {
	return c.timeline.Focus != nil && c.timeline.Focus.Group.Initiator == c.timeline.Self
}

func needsThread(c *console) string {
	if c.timeline.Focus == nil {
		return "there is no group yet: open one with " + c.keyFor("new-group")
	}
	return ""
}

func needsGroup(c *console) string {
	if c.timeline.Focus == nil {
		return needsThread(c)
	}
	return unless(c.timeline.Focus.Section() != timeline.Direct, "these are standalone messages, with no group behind them")
}

func needsLive(c *console) string {
	if why := needsGroup(c); why != "" {
		return why
	}
	switch c.timeline.Focus.Group.State {
	case client.Ended:
		if !c.timeline.Focus.Released {
			return "you are out of this group: rejoin it with " + c.keyFor("rejoin")
		}
		return "this group has ended: reopen it with " + c.keyFor("reopen")
	case client.Ringing:
		return "accept the invitation first, with " + c.keyFor("accept")
	case client.SettingUp:
		return "nobody has answered yet"
	case client.Interrupted:
		return "you are cut off from this group, and rejoin it as soon as the link is back"
	default:
		return ""
	}
}

func needsComposer(c *console) string {
	t := c.timeline.Focus
	if t != nil && t.Section() == timeline.Direct {
		return unless(!t.Unaddressed(), "the server has not said whom these messages are for")
	}
	if why := needsLive(c); why != "" && (t == nil || t.Group.State != client.Interrupted) { // the outbox takes it then
		return why
	}
	return unless(!t.Group.Broadcast || t.Group.Initiator == c.timeline.Self, "this is a broadcast: only "+c.nameOf(t.Group.Initiator)+" sends")
}

func needsOthers(c *console) string {
	if why := needsLive(c); why != "" {
		return why
	}
	return unless(len(c.removable()) > 0, "nobody else is in this group, as far as you may know")
}

func needsUnreleased(c *console) string {
	if why := needsGroup(c); why != "" {
		return why
	}
	return unless(!c.timeline.Focus.Released, "this group has been released already")
}

func (c *console) invited() bool {
	return c.timeline.Focus != nil && c.timeline.Focus.Group.State == client.Ringing && c.config.Client.ManualAnswer
}

func needsOffer(c *console) string {
	waits := c.invited() || len(c.timeline.Transfers) > 0 && c.conversation.current(c, c.offered) != nil
	return unless(waits, "no invitation and no file waits for your answer here")
}

func needsStoppable(c *console) string {
	return unless(c.conversation.current(c, c.stoppable) != nil, "no file is under way here, and no message waits in the outbox")
}

func needsOutbox(c *console) string { return unless(len(c.timeline.Outbox) > 0, "the outbox is empty") }

func needsLeft(c *console) string {
	if why := needsUnreleased(c); why != "" {
		return why
	}
	return unless(c.timeline.Focus.Section() == timeline.Ended, "you are in this group")
}

func needsEnded(c *console) string {
	return unless(c.timeline.Focus != nil && c.timeline.Focus.Section() == timeline.Ended, "only a group that has ended can be reopened")
}

func needsAlert(c *console) string {
	return unless(c.alertInFocus() != nil && c.timeline.Focus.Section() == timeline.Direct, "there is no alert without a group here")
}

func needsMessage(c *console) string {
	return unless(c.conversation.current(c, anyMessage) != nil, "there is no message here")
}

func needsSent(c *console) string {
	return unless(c.conversation.current(c, isSent) != nil, "you have sent no message here")
}

func needsReplyable(c *console) string {
	return unless(c.conversation.current(c, isReceived) != nil, "there is no message to reply to")
}

func needsParticipant(c *console) string {
	p, ok := c.participants.selected(c)
	return unless(ok && p.User != c.timeline.Self, "select someone else first")
}

func needsUnread(c *console) string {
	return unless(c.firstUnread() != nil, "nothing is unread in the other groups")
}

func needsRinging(c *console) string {
	return unless(len(c.timeline.Ringing()) > 0, "there is no emergency to acknowledge")
}

func needsAlarm(c *console) string {
	return unless(len(c.timeline.Alarms()) > 0, "there is no emergency")
}

func needsEmergency(c *console) string {
	return unless(c.own.inEmergency || c.alertInFocus() != nil, "you are not in an emergency, and no alert is active here")
}

func needsWayBack(c *console) string {
	return unless(c.active() != &c.groups, "this is the main screen: "+c.keyFor("quit")+" quits")
}

func needsCircle(c *console) string {
	return unless(c.chart.radius > 0, "draw a circle first, with "+c.keyFor("map-circle"))
}

func needsOptions(c *console) string {
	return unless(c.active().(*recipientsDialog).options != nil, "this has no options")
}

func needsAnchor(c *console) string {
	d := c.active().(*recipientsDialog)
	return unless(d.purpose.criteria && d.highlighted().user.Position != nil, "find a unit with a known position first")
}

func needsSilent(c *console) string {
	e := c.active().(*receiptsDialog).entry
	if !e.Whole && e.Message.File == nil {
		return "only a file or a message of plain text can be resent from here"
	}
	if q := c.timeline.Queued(e.Message.ID); q != nil && !q.Accepted || c.timeline.Transfer(e.Message.ID) != nil {
		return "it is still on its way to the server"
	}
	return unless(len(e.Silent()) > 0, "nobody is silent")
}

func needsCompletion(c *console) string {
	return unless(len(c.active().(*prompt).candidates()) > 0, "there is nothing to complete")
}

func needsFrame(c *console) string {
	return unless(len(c.active().(*signallingDialog).frames) > 0, "there is no frame to explain")
}

func needsTracedGroup(c *console) string {
	return unless(c.active().(*signallingDialog).group != "", "no group is in focus")
}
