package ui

import (
	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/ui/internal/desk"
)

// Each function here says why an action is not possible now, or returns "".

func unless(possible bool, reason string) string {
	if possible {
		return ""
	}
	return reason
}

func needsThread(c *console) string {
	if c.desk.Focus == nil {
		return "there is no group yet: open one with " + c.keyFor("new-group")
	}
	return ""
}

func needsGroup(c *console) string {
	if c.desk.Focus == nil {
		return needsThread(c)
	}
	return unless(c.desk.Focus.Section() != desk.Direct, "these are standalone messages, with no group behind them")
}

func needsLive(c *console) string {
	if why := needsGroup(c); why != "" {
		return why
	}
	switch c.desk.Focus.Group.State {
	case client.Ended:
		if !c.desk.Focus.Released {
			return "you are out of this group: rejoin it with " + c.keyFor("rejoin")
		}
		return "this group has ended: reopen it with " + c.keyFor("reopen")
	case client.Ringing:
		return "accept the invitation first, with " + c.keyFor("accept")
	case client.SettingUp:
		return "nobody has answered yet"
	default:
		return ""
	}
}

func needsComposer(c *console) string {
	t := c.desk.Focus
	if t != nil && t.Section() == desk.Direct {
		return unless(len(t.Peers) > 0, "the server did not say whom these messages reached")
	}
	if why := needsLive(c); why != "" {
		return why
	}
	return unless(!t.Group.Broadcast || t.Group.Initiator == c.desk.Self, "this is a broadcast: only "+t.Group.Initiator.Name()+" sends")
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
	return unless(!c.desk.Focus.Released, "this group has been released already")
}

func needsInvitation(c *console) string {
	return unless(c.desk.Focus != nil && c.desk.Focus.Group.State == client.Ringing && c.config.Client.ManualAnswer, "no invitation waits for your answer here")
}

func needsLeft(c *console) string {
	if why := needsUnreleased(c); why != "" {
		return why
	}
	return unless(c.desk.Focus.Section() == desk.Ended, "you are in this group")
}

func needsEnded(c *console) string {
	return unless(c.desk.Focus != nil && c.desk.Focus.Section() == desk.Ended, "only a group that has ended can be reopened")
}

func needsAlert(c *console) string {
	return unless(c.alertInFocus() != nil && c.desk.Focus.Section() == desk.Direct, "there is no alert without a group here")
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
	return unless(ok && p.User != c.desk.Self, "select someone else first")
}

func needsUnread(c *console) string {
	return unless(c.firstUnread() != nil, "nothing is unread in the other groups")
}

func needsRinging(c *console) string {
	return unless(len(c.desk.Ringing()) > 0, "there is no emergency to acknowledge")
}

func needsAlarm(c *console) string { return unless(len(c.desk.Alarms()) > 0, "there is no emergency") }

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
	if !e.Whole {
		return "only a message of plain text can be resent from here"
	}
	return unless(len(e.Silent()) > 0, "nobody is silent")
}

func needsCompletion(c *console) string {
	return unless(len(c.active().(*prompt).candidates()) > 0, "there is nothing to complete")
}
