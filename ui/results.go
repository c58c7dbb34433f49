package ui

import (
	"slices"
	"strings"

	"github.com/adhoc-mcx/muster/internal/command"
	"github.com/adhoc-mcx/muster/ui/internal/timeline"
)

// resultReporter tells the user what came of a command.
type resultReporter struct {
	timeline  *timeline.Timeline
	notices   *notices
	views     *viewStack
	navigator *navigator
}

func (r *resultReporter) report(o outcome) {
	summary := r.summary(o)
	if isSend(o) {
		r.reportSent(o)
	}
	oneLine := strings.ReplaceAll(summary, "\n", "; ")
	switch {
	case len(o.output) > 0 || o.Command == command.NameWho && o.OK:
		text := strings.Join(append(o.output, summary), "\n")
		r.views.popUp(popUp{dialog: newReader(o.Command, text), summary: "The answer to " + o.Command})
	case !o.OK:
	case len(o.Unreached)+len(o.NotAllowed) > 0:
		r.notices.warn(oneLine)
	case summary != "":
		r.notices.inform(oneLine)
	}
	r.notices.fail(o.Err())
}

func isSend(o outcome) bool {
	return o.Command == command.NameSend || o.Command == command.NameSendFile
}

// summary returns the result's text, with the group under the title that the screen gives it.
func (r *resultReporter) summary(o outcome) string {
	if isSend(o) {
		return "" // the message itself shows who got it
	}
	t := r.timeline.Group(o.Group)
	if t == nil {
		return o.String()
	}
	return strings.ReplaceAll(o.String(), o.Group.NameFor(r.timeline.Self), t.Title())
}

func (r *resultReporter) reportSent(o outcome) {
	standalone := r.timeline.Group(o.Group) == nil
	if standalone && !o.Message.IsZero() {
		r.navigator.selectThreadOf(o.Message)
	}
	leftOut := slices.Concat(o.Offline, o.Stale)
	if len(leftOut) > 0 {
		r.notices.warn("sent, but not to those who are offline or have a stale position: " + r.timeline.Names(leftOut, 10))
	}
}

// reportOrReopen also brings back the dialog of a command that was refused, unless the user is busy.
func (r *resultReporter) reportOrReopen(o outcome, d dialog) {
	refused := !o.OK && o.Message.IsZero()
	if refused && !r.views.hasDialog() && r.views.field() == nil {
		r.views.open(d)
	}
	r.report(o)
}

// reportAndSelect also focuses the group that the command has entered.
func (r *resultReporter) reportAndSelect(o outcome) {
	r.report(o)
	if o.OK {
		r.navigator.selectUnlessBusy(r.timeline.Group(o.Group))
	}
}
