package ui

import (
	"cmp"

	"github.com/adhoc-mcx/muster/mcdata"
	"github.com/adhoc-mcx/muster/ui/internal/timeline"
)

// navigator moves the focus between threads, and the keys between panes.
type navigator struct {
	timeline *timeline.Timeline
	views    *viewStack
	window   *window
	notices  *notices
	panes    *panes

	awaited mcdata.MessageID // a standalone message whose thread gets the focus when it arrives
}

// selectThread focuses a thread. It does nothing for nil.
func (n *navigator) selectThread(t *timeline.Thread) {
	left := n.timeline.Focus
	if t == nil || t == left {
		return
	}
	n.timeline.Focus = t
	for _, placed := range n.panes.layout.panes {
		if w, ok := placed.pane.(threadWatcher); ok {
			w.threadChanged(left)
		}
	}
}

// selectUnlessBusy focuses a thread unless the user is in a dialog or is writing. Otherwise a
// late answer from the server could send what they are writing to the wrong people.
func (n *navigator) selectUnlessBusy(t *timeline.Thread) {
	composer := n.panes.composer
	writing := n.views.pane == composer && composer.text.value() != ""
	if !n.views.hasDialog() && !writing {
		n.selectThread(t)
	}
}

// selectThreadOf focuses the thread of the user's own message, now or when it arrives.
func (n *navigator) selectThreadOf(id mcdata.MessageID) {
	n.awaited = id
	e := n.timeline.Entry(id)
	if e != nil {
		n.awaited = mcdata.MessageID{}
		n.selectUnlessBusy(e.Thread)
	}
}

// messageAdded lets the focus follow the user's own message into its thread.
func (n *navigator) messageAdded(e *timeline.Entry) {
	if e.Message.ID == n.awaited {
		n.selectThreadOf(e.Message.ID)
	}
	// A message to criteria waits in a thread of its own until the server has named its
	// recipients. That thread goes when its last message has moved, so take the draft along.
	if t := n.timeline.Focus; t.Unaddressed() && len(t.Entries) == 0 {
		text := &n.panes.composer.text
		draft := text.value()
		n.selectThread(e.Thread)
		text.set(cmp.Or(draft, text.value()))
	}
}

// isVisible reports whether the user can see a thread's new messages.
func (n *navigator) isVisible(t *timeline.Thread) bool {
	covered := n.views.hasDialog() || n.panes.layout.placementOf(n.views.pane).fillsScreen
	return t == n.timeline.Focus && !covered && !n.window.inBackground
}

func (n *navigator) firstUnread() *timeline.Thread {
	for _, t := range n.timeline.Threads() {
		if t.Unread > 0 && t != n.timeline.Focus {
			return t
		}
	}
	return nil
}

func (n *navigator) checkUnread() error {
	return require(n.firstUnread() != nil, "nothing is unread in the other groups")
}

func (n *navigator) nextUnread() { n.selectThread(n.firstUnread()) }

// showMessage selects a message in the conversation.
func (n *navigator) showMessage(t *timeline.Thread, id mcdata.MessageID) {
	n.selectThread(t)
	n.views.pane = n.panes.conversation
	n.panes.conversation.seek(id)
}

// goToAlarm shows the thread of the alarm in the banner, or else that of the oldest alarm.
func (n *navigator) goToAlarm() {
	a := append(n.timeline.Unacknowledged(), n.timeline.Alarms()...)[0]
	n.views.closeAll()
	n.views.pane = n.panes.groups
	if n.window.small() {
		n.views.pane = n.panes.conversation
	}
	n.selectThread(a.Thread)
	n.panes.conversation.toEnd()
}

// write gives the keys to a text field, even where nothing can be sent.
func (n *navigator) write() {
	if n.timeline.Focus == nil {
		n.views.open(newUnsentDialog(n.notices, "There is no group to write to.", ""))
		return
	}
	n.views.pane = n.panes.composer
}

// writeTo starts a standalone message to a user. For no user, the text is only held.
func (n *navigator) writeTo(user mcdata.UserID) {
	if user == "" {
		n.views.open(newUnsentDialog(n.notices, "Nobody else is selected.", ""))
		return
	}
	n.selectThread(n.timeline.ThreadWith(user))
	n.write()
}

// prepareForPaste gives the keys to the composer, if that is in view.
func (n *navigator) prepareForPaste() {
	if n.timeline.Focus != nil && n.isVisible(n.timeline.Focus) {
		n.write()
	}
}

// selectedParticipant returns the user under the cursor if the participants have the keys, or else "".
func (n *navigator) selectedParticipant() mcdata.UserID {
	if n.views.pane != n.panes.participants {
		return ""
	}
	selected, _ := n.panes.participants.selected()
	return selected.User
}

func (n *navigator) showMap() {
	n.views.pane = n.panes.mapPane
	n.panes.mapPane.reset()
}

// showCircle opens the map with a circle around the selected participant, or else in the middle.
func (n *navigator) showCircle() {
	user := n.selectedParticipant()
	n.showMap()
	n.panes.mapPane.circleAround(user)
}

func (n *navigator) nextPane()     { n.views.pane = n.panes.layout.neighbour(n.views.pane, +1) }
func (n *navigator) previousPane() { n.views.pane = n.panes.layout.neighbour(n.views.pane, -1) }

// atHome reports whether the list of groups has the keys.
func (n *navigator) atHome() bool { return n.views.active() == n.panes.groups }

// back takes one step towards the list of groups.
func (n *navigator) back() {
	composer := n.panes.composer
	switch {
	case n.views.hasDialog():
		n.views.closeTop()
	case n.views.pane == composer && composer.replyTo != nil:
		composer.replyTo = nil
	case n.views.pane == composer && n.window.small():
		n.views.pane = n.panes.conversation
	default:
		n.views.pane = n.panes.groups
		n.panes.conversation.toEnd()
	}
}

// escape opens a dialog that has waited for the user to stop typing, or else goes back.
func (n *navigator) escape() {
	if len(n.views.popUps) > 0 {
		n.views.openPopUp()
	} else {
		n.back()
	}
}
