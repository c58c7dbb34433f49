package ui

import (
	"cmp"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/mcdata"
	"github.com/adhoc-mcx/muster/ui/internal/directory"
	"github.com/adhoc-mcx/muster/ui/internal/timeline"
)

// eventHandler applies events and messages to the console's state, and tells the user of them.
type eventHandler struct {
	timeline  *timeline.Timeline
	directory *directory.Directory
	account   *account
	notices   *notices
	clock     *clock
	bell      *bell
	banner    *banner
	views     *viewStack
	navigator *navigator
}

func (h *eventHandler) restore(past timeline.Past, damaged error) {
	h.timeline.Restore(past)
	h.notices.fail(damaged)
}

func (h *eventHandler) handleMessage(stored timeline.Stored) {
	e := h.timeline.Receive(stored)
	h.navigator.messageAdded(e)
	m := e.Message
	if e.Outgoing || m.App != "" {
		return
	}
	h.directory.SetPosition(m.From, m.Location, h.clock.now())
	if m.Priority != mcdata.Normal {
		announced := h.banner.announce(m.From, m.Priority)
		if !announced {
			h.bell.ring()
		}
		return
	}
	if e.Thread != h.timeline.Focus {
		const excerptColumns = 48
		h.notices.mention("new from " + h.timeline.NameOf(m.From) + ": " + excerpt(e.Text, excerptColumns))
	}
	if !h.navigator.isVisible(e.Thread) {
		h.bell.ringUnlessMuted()
	}
}

func (h *eventHandler) handleEvent(event client.Event) { h.handleLogged(client.Logged{Event: event}) }

// handleLogged gives a stored event the journal's time, which it will have after a restart too.
func (h *eventHandler) handleLogged(logged client.Logged) {
	h.timeline.Apply(logged.Event, cmp.Or(logged.Stored, h.clock.now()))
	switch e := logged.Event.(type) {
	case client.ConnectionChanged:
		h.handleLink(e)
	case client.Warning:
		h.notices.warn(e.Text)
	case client.DirectoryChanged:
		h.directory.Apply(e)
		if w, ok := h.views.active().(directoryWatcher); ok {
			w.directoryChanged()
		}
	case client.FileReceived:
		if !h.inFocusedThread(e.Message.ID) {
			h.notices.inform("the file from " + h.timeline.NameOf(e.Message.From) + " is at " + e.Message.File.Path)
		}
	case client.FileFailed:
		if !e.Resumes && !h.inFocusedThread(e.Message.ID) {
			h.notices.warn("the file " + e.Message.File.Name + " was not transferred: " + e.Reason)
		}
	case client.Invited:
		h.handleInvitation(e.Group)
	case client.AlertChanged:
		if e.Active && e.From != h.timeline.Self {
			h.directory.SetPosition(e.From, e.Location, h.clock.now())
			h.banner.announce(e.From, mcdata.Emergency)
		}
	}
}

func (h *eventHandler) handleInvitation(g client.Group) {
	h.directory.SetPosition(g.Initiator, g.Location, h.clock.now())
	h.notices.inform(h.timeline.NameOf(g.Initiator) + " has invited you to a group")
	announced := h.banner.announce(g.Initiator, g.Priority)
	if !announced {
		h.bell.ringUnlessMuted()
	}
}

// inFocusedThread reports whether the conversation shows a message, so that it needs no notice.
func (h *eventHandler) inFocusedThread(id mcdata.MessageID) bool {
	e := h.timeline.Entry(id)
	return e != nil && e.Thread == h.timeline.Focus
}

func (h *eventHandler) handleLink(e client.ConnectionChanged) {
	switch before := h.account.link; {
	case e.State == before:
	case e.Cause != nil:
		h.notices.warnQuietly(noLink + e.Cause.Error())
	case e.State == client.Online && before != "":
		h.notices.dismiss()
		h.notices.inform("the link to the server is back")
	}
	h.account.link = e.State
	h.account.refresh()
}
