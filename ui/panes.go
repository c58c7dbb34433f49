package ui

import "github.com/adhoc-mcx/muster/ui/internal/timeline"

// panes holds the layout, and names the panes that other parts use directly.
type panes struct {
	layout layout

	groups       *groupsPane
	conversation *conversationPane
	participants *participantsPane
	composer     *composer
	mapPane      *mapPane
}

// addPanes is where a pane is registered. Adding it to the layout also puts it in the tab
// order, and its keys in the keymap, the help and docs/keys.md.
//
// [allBindings] calls this on an empty console, so it must only store its arguments.
func (c *console) addPanes(hint string) {
	s, p := &c.shared, &c.panes

	p.groups = &groupsPane{timeline: s.timeline, conditions: s.conditions, selectThread: s.navigator.selectThread, write: s.navigator.write}
	p.composer = &composer{
		timeline: s.timeline, account: s.account, conditions: s.conditions, commands: s.commands, views: s.views,
		notices: s.notices, labels: s.labels, stopWriting: s.navigator.escape, text: newField(""),
	}
	p.conversation = &conversationPane{
		timeline: s.timeline, client: s.client, background: s.background, commands: s.commands, notices: s.notices,
		views: s.views, messages: s.messages, composer: p.composer,
		start: startScreen{hint: hint, labels: s.labels, conditions: s.conditions},
		newReceiptsDialog: func(e *timeline.Entry) dialog {
			return &receiptsDialog{entry: e, timeline: s.timeline, account: s.account, commands: s.commands, notices: s.notices, clock: s.clock, messages: s.messages}
		},
	}
	p.composer.log = p.conversation
	p.participants = &participantsPane{
		timeline: s.timeline, directory: s.directory, freshness: s.freshness, conditions: s.conditions, clock: s.clock,
		writeTo: s.navigator.writeTo,
	}
	p.mapPane = &mapPane{
		timeline: s.timeline, directory: s.directory, unitMap: s.unitMap, window: s.window, views: s.views,
		notices: s.notices, labels: s.labels, commands: s.commands,
		back: s.navigator.back, openGroup: func(criteria string) { c.actions.groups.openByCriteria(criteria) },
	}

	p.layout.add(p.groups, placement{column: leftColumn, tabStop: true})
	p.layout.add(p.conversation, placement{column: middleColumn, tabStop: true})
	p.layout.add(p.participants, placement{column: rightColumn, tabStop: true})
	p.layout.add(p.composer, placement{drawnBy: p.conversation})
	p.layout.add(p.mapPane, placement{column: rightColumn, fillsScreen: true})
}

// dialogTypes is where a dialog with keys of its own is registered.
func dialogTypes() []view {
	return []view{
		&recipientsDialog{}, &optionsDialog{}, &emergencyDialog{}, &receiptsDialog{}, &fileDialog{},
		&signallingDialog{}, &searchDialog{}, &prompt{}, &menu{}, &question{},
	}
}
