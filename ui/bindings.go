package ui

var (
	anywhere = &scope{title: "Anywhere"}
	inLists  = &scope{title: "Moving about", around: anywhere}

	inPanes        = &scope{title: "The main screen", around: inLists}
	inGroups       = &scope{title: "Groups", around: inPanes}
	inConversation = &scope{title: "Conversation", around: inPanes}
	inParticipants = &scope{title: "Participants", around: inPanes}
	inComposer     = &scope{title: "Writing", around: anywhere, types: true}
	inMap          = &scope{title: "Map", around: anywhere}

	inRecipients = &scope{title: "Choosing people or criteria", around: inLists, types: true}
	inOptions    = &scope{title: "Options", around: inLists}
	inEmergency  = &scope{title: "Sending an emergency", around: inLists, types: true}
	inReceipts   = &scope{title: "Receipts", around: inLists}
	inPicker     = &scope{title: "Choosing a file", around: inLists, types: true}
	inSignalling = &scope{title: "Signalling", around: inLists}
	inSearch     = &scope{title: "Search", around: inLists, types: true}
	inPrompt     = &scope{title: "Command line and prompts", around: inLists, types: true}
	inMenu       = &scope{title: "Menus", around: inLists}
	inQuestion   = &scope{title: "Questions", around: inLists}
)

type section struct {
	scope    *scope
	bindings []binding
}

// How far the keys for a page and for the ends move in a list.
const (
	pageRows = 10
	allRows  = 1 << 30
)

// bindings is the one table behind the handling of keys, the footer, the help and docs/keys.md.
func bindings() []section {
	return []section{
		{anywhere, []binding{
			{name: "emergency", keys: "e ctrl+e", footer: "emergency", help: "Write an emergency message", do: (*console).writeEmergency},
			{name: "acknowledge", keys: "a ctrl+t", help: "Acknowledge the emergency in the banner", do: (*console).acknowledge, barred: needsRinging},
			{name: "go-to-emergency", keys: "! ctrl+g", help: "Go to the emergency", do: (*console).goToAlarm, barred: needsAlarm},
			{name: "help", keys: "? f1", help: "Show the keys", do: (*console).showHelp},
			{name: "interrupt", keys: "ctrl+c", help: "Quit; twice, without the question", do: (*console).quit},
		}},
		{inPanes, []binding{
			{name: "accept", keys: "y", footer: "accept", help: "Accept the invitation, or the file", do: answers("accept"), barred: needsOffer},
			{name: "decline", keys: "D", footer: "decline", help: "Decline the invitation, or the file", do: answers("decline"), barred: needsOffer},
			{name: "cancel-emergency", keys: "C", footer: "cancel emergency", help: "End your emergency, or cancel someone's alert", do: (*console).cancelEmergency, barred: needsEmergency},
			{name: "next-unread", keys: "u", footer: "unread", help: "Go to the next group with unread messages", do: (*console).nextUnread, barred: needsUnread},
			{name: "new-group", keys: "n", footer: "new group", help: "Open a group, by people or by criteria", do: (*console).newGroup, barred: needsInitiate},
			{name: "reopen", keys: "o", footer: "reopen", help: "Call an ended group's people into a new one", do: (*console).reopen, barred: both(needsEnded, needsInitiate)},
			{name: "alert-group", keys: "O", footer: "group the alerted", help: "Open a group with all whom the alert reached", do: (*console).openOnAlert, barred: both(needsAlert, needsInitiate)},
			{name: "receipts", keys: "v", footer: "who got it", help: "Show who got the selected or your last message", do: (*console).showReceipts, barred: needsSent},
			{name: "cancel", keys: "x", footer: "cancel", help: "Stop a file, or drop a message from the outbox", do: (*console).stop, barred: needsStoppable},
			{name: "map", keys: "m", footer: "map", help: "Enlarge the map", do: (*console).showMap},
			{name: "file", keys: "f", footer: "file", help: "Send a file", do: (*console).sendFile},
			{name: "release", keys: "X", footer: "release", help: "End the group for everyone", do: (*console).release, barred: both(needsUnreleased, needsRelease)},
			{name: "quick-message", keys: "s", footer: "quick message", help: "Choose a ready-made message", do: (*console).quickMessage, barred: needsComposer},
			{name: "add", keys: "+", footer: "add", help: "Add people to the group", do: (*console).addPeople, barred: both(needsLive, needsModify)},
			{name: "remove", keys: "-", footer: "remove", help: "Remove someone from the group", do: (*console).removePerson, barred: both(needsOthers, needsModify)},
			{name: "standalone", keys: "d", footer: "message", help: "Send one message without opening a group", do: (*console).newStandalone},
			{name: "search", keys: "/", footer: "search", help: "Search the journal", do: (*console).search},
			{name: "command", keys: ":", footer: "command", help: "Type any command of the shell", do: (*console).commandLine},
			{name: "write", keys: "i", help: "Write a message", do: (*console).write, caveat: needsComposer},
			{name: "reply", keys: "r", help: "Reply to the selected or the last message", do: (*console).reply, caveat: needsReplyable},
			{name: "criteria", keys: "w", help: "Change the group's criteria", do: (*console).changeCriteria, barred: both(needsLive, needsModify)},
			{name: "circle", keys: "c", help: "Draw a circle on the map, around the selected unit", do: (*console).circleSelected},
			{name: "leave", keys: "L", help: "Leave the group, which goes on", do: (*console).leave, barred: needsLive},
			{name: "rejoin", keys: "J", footer: "rejoin", help: "Enter a group again that you left", do: runs("rejoin"), barred: needsLeft},
			{name: "save", keys: "S", help: "Save the group's people or criteria under a name", do: (*console).save, barred: needsGroup},
			{name: "alert", keys: "A", help: "Raise an emergency alert with your position", do: (*console).raiseAlert},
			{name: "alias", keys: "@", help: "Turn a functional alias on or off", do: (*console).switchAlias},
			{name: "units", keys: "U", help: "List all units", do: runs("who"), barred: needsDirectory},
			{name: "outbox", keys: "b", help: "List the messages that wait in the outbox", do: (*console).showOutbox, barred: needsOutbox},
			{name: "signalling", keys: "t", footer: "trace", help: "Trace the group's SIP and MSRP", do: (*console).showSignalling},
			{name: "export", keys: "E", help: "Export the incident log", do: (*console).export},
			{name: "notices", keys: "N", help: "Show earlier notices and warnings", do: (*console).showNotices},
			{name: "theme", keys: "T", help: "Switch the theme", do: (*console).chooseTheme},
			{name: "mute", keys: "M", help: "Mute the bell, except for emergencies", do: func(c *console) { c.settings.Mute = !c.settings.Mute }},
			{name: "next-group", keys: "]", help: "Go to the next group", do: func(c *console) { c.groups.move(c, +1) }},
			{name: "previous-group", keys: "[", help: "Go to the previous group", do: func(c *console) { c.groups.move(c, -1) }},
			{name: "next-pane", keys: "tab right l", footer: "next pane", help: "Go to the next pane", do: func(c *console) { c.cyclePanes(+1) }},
			{name: "previous-pane", keys: "shift+tab left h", help: "Go to the previous pane", do: func(c *console) { c.cyclePanes(-1) }},
			{name: "top", keys: "g home", help: "Go to the top", do: moves(-allRows)},
			{name: "bottom", keys: "G end", help: "Go to the bottom", do: moves(+allRows)},
			{name: "quit", keys: "q", help: "Quit", do: (*console).quit},
		}},
		{inLists, []binding{
			{name: "up", keys: "up k", help: "Move up", do: moves(-1)},
			{name: "down", keys: "down j", help: "Move down", do: moves(+1)},
			{name: "page-up", keys: "pgup", help: "Move a page up", do: moves(-pageRows)},
			{name: "page-down", keys: "pgdown", help: "Move a page down", do: moves(+pageRows)},
			{name: "back", keys: "esc", footer: "back", help: "Close, or go back", do: (*console).escape, barred: needsWayBack},
		}},
		{inGroups, []binding{
			{name: "enter-group", keys: "enter", footer: "write", help: "Write to the group", do: (*console).write, caveat: needsComposer},
		}},
		{inConversation, []binding{
			{name: "details", keys: "enter", footer: "details", help: "Show the whole message, or who got it", do: on((*conversationPane).showDetails), barred: needsMessage},
		}},
		{inParticipants, []binding{
			{name: "write-to-one", keys: "enter", footer: "write to them", help: "Write to this participant alone", do: on((*participantsPane).writeToOne), caveat: needsParticipant},
		}},
		{inComposer, []binding{
			{name: "send", keys: "enter", footer: "send", help: "Send", do: on((*composer).send), barred: needsComposer},
			{name: "new-line", keys: "alt+enter ctrl+j", help: "Start a new line", do: on((*composer).newLine)},
			{name: "message-options", keys: "ctrl+o", footer: "options", help: "Set this message's options", do: on((*composer).setOptions)},
			{name: "stop-writing", keys: "esc tab", footer: "other keys", help: "Stop writing, or replying; the draft is kept", do: (*console).escape},
			{name: "older", keys: "up pgup", help: "Look back through the conversation", do: moves(-1)},
			{name: "newer", keys: "down pgdown", help: "Look forward again", do: moves(+1)},
		}},
		{inMap, []binding{
			{name: "map-group", keys: "enter", footer: "make group", help: "Make a group of the circle", do: on((*mapPane).makeGroup), barred: needsCircle},
			{name: "map-close", keys: "esc m q", footer: "back", help: "Go back", do: (*console).back},
			{name: "map-wider", keys: "] >", footer: "wider", help: "Widen the circle", do: resizes(+1), barred: needsCircle},
			{name: "map-narrower", keys: "[ <", footer: "narrower", help: "Narrow the circle", do: resizes(-1), barred: needsCircle},
			{name: "map-circle", keys: "c", footer: "circle", help: "Draw a circle, or drop it", do: on((*mapPane).toggleCircle)},
			{name: "map-next-unit", keys: "tab", footer: "next unit", help: "Follow the next unit", do: follows(+1)},
			{name: "map-previous-unit", keys: "shift+tab", help: "Follow the previous unit", do: follows(-1)},
			{name: "map-zoom-in", keys: "+ =", footer: "zoom in", help: "Zoom in", do: zooms(zoomStep)},
			{name: "map-zoom-out", keys: "-", footer: "out", help: "Zoom out", do: zooms(1 / zoomStep)},
			{name: "map-fit", keys: "0", footer: "fit all", help: "Show every unit", do: on((*mapPane).fitAll)},
			{name: "map-west", keys: "left h", help: "Pan west", do: pans(-4, 0)},
			{name: "map-east", keys: "right l", help: "Pan east", do: pans(+4, 0)},
			{name: "map-north", keys: "up k", help: "Pan north", do: pans(0, -2)},
			{name: "map-south", keys: "down j", help: "Pan south", do: pans(0, +2)},
			{name: "map-locate", keys: "p", help: "Report the middle as your own position", do: on((*mapPane).locate)},
		}},
		{inRecipients, []binding{
			{name: "confirm-recipients", keys: "enter", footer: "go", help: "Go ahead with those shown", do: on((*recipientsDialog).confirm)},
			{name: "pick", keys: "tab", footer: "pick", help: "Pick the person, or complete the word", do: on((*recipientsDialog).pick)},
			{name: "group-options", keys: "ctrl+o", footer: "options", help: "Set the name, the priority and other options", do: on((*recipientsDialog).setOptions), barred: needsOptions},
			{name: "around", keys: "ctrl+r", footer: "around unit", help: "Take everyone within 1 km of the person", do: on((*recipientsDialog).around), barred: needsAnchor},
		}},
		{inOptions, []binding{
			{name: "options-done", keys: "enter", footer: "done", help: "Keep the options", do: (*console).back},
			{name: "switch", keys: "space", footer: "switch", help: "Switch the option on or off", do: on((*optionsDialog).toggle)},
			{name: "next-option", keys: "tab", footer: "next", help: "Go to the next option", do: moves(+1)},
		}},
		{inEmergency, []binding{
			{name: "send-emergency", keys: "ctrl+s", footer: "SEND", help: "Send it", do: on((*emergencyDialog).send)},
			{name: "emergency-kind", keys: "tab", footer: "change kind", help: "Choose emergency, with an alert, or imminent peril", do: on((*emergencyDialog).nextKind)},
			{name: "emergency-enter", keys: "enter", help: "Send nothing, and name the key that does", do: on((*emergencyDialog).remind)},
		}},
		{inReceipts, []binding{
			{name: "resend", keys: "r", footer: "resend to the silent", help: "Send it again to the silent ones", do: on((*receiptsDialog).resend), barred: needsSilent},
		}},
		{inPicker, []binding{
			{name: "send-file", keys: "enter", footer: "send", help: "Send the file, once its path is complete", do: on((*pickerDialog).confirm)},
			{name: "complete-path", keys: "tab", footer: "complete", help: "Take the file, or go into the folder", do: on((*pickerDialog).complete)},
			{name: "file-options", keys: "ctrl+o", footer: "options", help: "Make it mandatory or urgent, and other options", do: on((*pickerDialog).setOptions)},
		}},
		{inSignalling, []binding{
			{name: "decode", keys: "enter", footer: "decode", help: "Explain the frame field by field", do: on((*signallingDialog).explain), barred: needsFrame},
			{name: "first-frame", keys: "g home", help: "Go to the first frame", do: moves(-allRows)},
			{name: "last-frame", keys: "G end", help: "Go to the last frame, and follow new ones", do: moves(+allRows)},
			{name: "all-signalling", keys: "tab", footer: "group or all", help: "Show all signalling, or only the group's", do: on((*signallingDialog).widen), barred: needsTracedGroup},
		}},
		{inSearch, []binding{
			{name: "go-to-message", keys: "enter", footer: "go to it", help: "Go to the message", do: on((*searchDialog).goTo)},
		}},
		{inPrompt, []binding{
			{name: "submit", keys: "enter", footer: "go", help: "Go ahead", do: on((*prompt).submit)},
			{name: "complete", keys: "tab", footer: "complete", help: "Complete the word", do: on((*prompt).complete), barred: needsCompletion},
		}},
		{inMenu, []binding{
			{name: "choose", keys: "enter", footer: "choose", help: "Choose", do: on((*menu).choose)},
		}},
		{inQuestion, []binding{
			{name: "yes", keys: "y", footer: "yes", help: "Yes", do: on(answerer.agree)},
			{name: "no", keys: "n", footer: "no", help: "No", do: (*console).back},
		}},
	}
}
