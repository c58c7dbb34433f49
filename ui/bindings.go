package ui

// The scopes of the bindings that belong to no one view. Each view declares its own beside it.
var (
	anywhere = &scope{title: "Anywhere"}
	inLists  = &scope{title: "Moving about", parent: anywhere}
	inPanes  = &scope{title: "The main screen", parent: inLists}
)

// How far the keys for a page and for the ends move in a list.
const (
	pageRows = 10
	allRows  = 1 << 30
)

// allBindings lists every binding, for the keymap, the help and docs/keys.md. They are bound
// to empty values, so their actions must not be run.
func allBindings() []section {
	var c console
	c.addPanes("")
	sections := c.commonBindings()
	for _, placed := range c.panes.layout.panes {
		sections = append(sections, placed.pane.bindings())
	}
	for _, d := range dialogTypes() {
		sections = append(sections, d.bindings())
	}
	return sections
}

// commonBindings returns the keys that belong to no one view. The footer offers them in this order.
func (c *console) commonBindings() []section {
	views, navigator, state := c.shared.views, c.shared.navigator, c.shared.conditions
	groups, messages, emergencies := c.actions.groups, c.actions.messages, c.actions.emergencies
	checkBack := func() error {
		return require(!navigator.atHome(), "this is the main screen: "+c.shared.labels.keyFor("quit")+" quits")
	}
	return []section{
		{anywhere, []binding{
			{name: "emergency", keys: "e ctrl+e", footer: "emergency", help: "Write an emergency message", do: emergencies.write},
			{name: "acknowledge", keys: "a ctrl+t", help: "Acknowledge the emergency in the banner", do: c.banner.acknowledge, check: c.banner.checkUnacknowledged},
			{name: "go-to-emergency", keys: "! ctrl+g", help: "Go to the emergency", do: navigator.goToAlarm, check: c.banner.checkAlarm},
			{name: "help", keys: "? f1", help: "Show the keys", do: c.keyboard.toggleHelp},
			{name: "interrupt", keys: "ctrl+c", help: "Quit; twice, without the question", do: c.quit},
		}},
		{inPanes, []binding{
			{name: "accept", keys: "y", footer: "accept", help: "Accept the invitation, or the file", do: messages.accept, check: messages.checkAnswer},
			{name: "decline", keys: "D", footer: "decline", help: "Decline the invitation, or the file", do: messages.decline, check: messages.checkAnswer},
			{name: "cancel-emergency", keys: "C", footer: "cancel emergency", help: "End your emergency, or cancel someone's alert", do: emergencies.cancel, check: emergencies.checkCancel},
			{name: "next-unread", keys: "u", footer: "unread", help: "Go to the next group with unread messages", do: navigator.nextUnread, check: navigator.checkUnread},
			{name: "new-group", keys: "n", footer: "new group", help: "Open a group, by people or by criteria", do: groups.open, check: state.mayInitiate},
			{name: "reopen", keys: "o", footer: "reopen", help: "Call an ended group's people into a new one", do: groups.reopen, check: all(state.hasEnded, state.mayInitiate)},
			{name: "alert-group", keys: "O", footer: "group the alerted", help: "Open a group with all whom the alert reached", do: groups.openOnAlert, check: all(groups.checkAlert, state.mayInitiate)},
			{name: "receipts", keys: "v", footer: "who got it", help: "Show who got the selected or your last message", do: c.panes.conversation.showReceipts, check: c.panes.conversation.checkReceipts},
			{name: "cancel", keys: "x", footer: "cancel", help: "Stop a file, or drop a message from the outbox", do: messages.cancel, check: messages.checkCancel},
			{name: "map", keys: "m", footer: "map", help: "Enlarge the map", do: navigator.showMap},
			{name: "file", keys: "f", footer: "file", help: "Send a file", do: messages.sendFile},
			{name: "release", keys: "X", footer: "release", help: "End the group for everyone", do: groups.release, check: all(state.notReleased, state.mayRelease)},
			{name: "quick-message", keys: "s", footer: "quick message", help: "Choose a ready-made message", do: messages.quickMessage, check: state.canSend},
			{name: "add", keys: "+", footer: "add", help: "Add people to the group", do: groups.add, check: all(state.isLive, state.mayModify)},
			{name: "remove", keys: "-", footer: "remove", help: "Remove someone from the group", do: groups.remove, check: groups.checkRemove},
			{name: "standalone", keys: "d", footer: "message", help: "Send one message without opening a group", do: messages.standalone},
			{name: "search", keys: "/", footer: "search", help: "Search the journal", do: c.actions.journal.search},
			{name: "command", keys: ":", footer: "command", help: "Type any command of the shell", do: c.actions.commandLine.open},
			{name: "write", keys: "i", help: "Write a message", do: navigator.write, check: state.canSend, startsMessage: true},
			{name: "reply", keys: "r", help: "Reply to the selected or the last message", do: messages.reply, check: messages.checkReply, startsMessage: true},
			{name: "criteria", keys: "w", help: "Change the group's criteria", do: groups.changeCriteria, check: all(state.isLive, state.mayModify)},
			{name: "circle", keys: "c", help: "Draw a circle on the map, around the selected unit", do: navigator.showCircle},
			{name: "leave", keys: "L", help: "Leave the group, which goes on", do: groups.leave, check: state.isLive},
			{name: "rejoin", keys: "J", footer: "rejoin", help: "Enter a group again that you left", do: groups.rejoin, check: state.hasLeft},
			{name: "save", keys: "S", help: "Save the group's people or criteria under a name", do: groups.save, check: state.isGroup},
			{name: "alert", keys: "A", help: "Raise an emergency alert with your position", do: emergencies.raiseAlert},
			{name: "alias", keys: "@", help: "Turn a functional alias on or off", do: c.actions.aliases.toggle},
			{name: "units", keys: "U", help: "List all units", do: groups.listUnits, check: state.mayListUsers},
			{name: "outbox", keys: "b", help: "List the messages that wait in the outbox", do: messages.showOutbox, check: messages.checkOutbox},
			{name: "signalling", keys: "t", footer: "trace", help: "Trace the group's SIP and MSRP", do: c.actions.signalling.open},
			{name: "export", keys: "E", help: "Export the incident log", do: c.actions.journal.export},
			{name: "notices", keys: "N", help: "Show earlier notices and warnings", do: c.noticeBar.showLog},
			{name: "theme", keys: "T", help: "Switch the theme", do: c.theme.openMenu},
			{name: "mute", keys: "M", help: "Mute the bell, except for emergencies", do: c.shared.bell.toggleMute},
			{name: "next-group", keys: "]", help: "Go to the next group", do: c.panes.groups.next},
			{name: "previous-group", keys: "[", help: "Go to the previous group", do: c.panes.groups.previous},
			{name: "next-pane", keys: "tab right l", footer: "next pane", help: "Go to the next pane", do: navigator.nextPane},
			{name: "previous-pane", keys: "shift+tab left h", help: "Go to the previous pane", do: navigator.previousPane},
			{name: "top", keys: "g home", help: "Go to the top", do: views.mover(-allRows)},
			{name: "bottom", keys: "G end", help: "Go to the bottom", do: views.mover(+allRows)},
			{name: "quit", keys: "q", help: "Quit", do: c.quit},
		}},
		{inLists, []binding{
			{name: "up", keys: "up k", help: "Move up", do: views.mover(-1)},
			{name: "down", keys: "down j", help: "Move down", do: views.mover(+1)},
			{name: "page-up", keys: "pgup", help: "Move a page up", do: views.mover(-pageRows)},
			{name: "page-down", keys: "pgdown", help: "Move a page down", do: views.mover(+pageRows)},
			{name: "back", keys: "esc", footer: "back", help: "Close, or go back", do: navigator.escape, check: checkBack},
		}},
	}
}
