package ui

import (
	"context"
	"net"
	"regexp"
	"slices"
	"strings"

	"github.com/adhoc-mcx/muster/internal/field/decode"
	"github.com/adhoc-mcx/muster/internal/field/trace"
	"github.com/adhoc-mcx/muster/keystore"
	"github.com/adhoc-mcx/muster/mcdata"
	"github.com/adhoc-mcx/muster/ui/internal/background"
	"github.com/adhoc-mcx/muster/ui/internal/screen"
	"github.com/adhoc-mcx/muster/ui/internal/style"
	"github.com/adhoc-mcx/muster/ui/internal/timeline"
)

var inSignalling = &scope{title: "Signalling", parent: inLists}

// signallingLog holds the recorded SIP and MSRP frames, and opens the dialog that shows them.
type signallingLog struct {
	frames       *trace.Memory
	keys         *keystore.Store
	background   *background.Queue
	timeline     *timeline.Timeline
	views        *viewStack
	conversation *conversationPane
}

// recordFrames returns a wrapper that records each connection, on top of the program's own wrapper, which may be nil.
func recordFrames(frames *trace.Memory, wrap func(net.Conn) net.Conn) func(net.Conn) net.Conn {
	recorder := trace.NewRecorder(frames)
	if wrap == nil {
		return recorder.Wrap
	}
	return func(conn net.Conn) net.Conn { return recorder.Wrap(wrap(conn)) }
}

// open shows the focused group. For a standalone message it shows the group that carried it.
func (l *signallingLog) open() {
	d := &signallingDialog{recorded: l.frames, keys: l.keys, background: l.background, views: l.views, self: l.timeline.Self, group: l.timeline.FocusedGroup()}
	e := l.conversation.current(isMessage)
	if d.group == "" && e != nil {
		d.group = e.Message.Group
	}
	d.showsAll = d.group == ""
	if !d.showsAll {
		d.title = l.timeline.Focus.Title()
	}
	l.views.open(d)
	d.refresh()
}

// signallingDialog draws the frames between this console and its server as a ladder diagram.
type signallingDialog struct {
	recorded   *trace.Memory
	keys       *keystore.Store
	background *background.Queue
	views      *viewStack
	self       mcdata.UserID
	title      string
	group      mcdata.GroupID // empty if no group had the focus

	showsAll bool
	loading  background.Latest
	seen     int // how many frames had been recorded at the last refresh
	frames   []trace.Frame
	fields   []decode.Field // of the selected frame; nil until they are needed
	cursor   cursor
}

func (d *signallingDialog) bindings() section {
	return section{inSignalling, []binding{
		{name: "decode", keys: "enter", footer: "decode", help: "Explain the frame field by field", do: d.explain, check: d.checkFrame},
		{name: "first-frame", keys: "g home", help: "Go to the first frame", do: d.views.mover(-allRows)},
		{name: "last-frame", keys: "G end", help: "Go to the last frame, and follow new ones", do: d.views.mover(+allRows)},
		{name: "all-signalling", keys: "tab", footer: "group or all", help: "Show all signalling, or only the group's", do: d.toggleAll, check: d.checkGroup},
	}}
}

func (d *signallingDialog) checkFrame() error {
	return require(len(d.frames) > 0, "there is no frame to explain")
}

func (d *signallingDialog) checkGroup() error { return require(d.group != "", "no group is in focus") }

func (d *signallingDialog) everySecond() { d.refresh() }

func (d *signallingDialog) move(rows int) {
	d.cursor.step(rows, len(d.frames))
	d.fields = nil
}

func (d *signallingDialog) toggleAll() {
	d.showsAll, d.seen, d.frames = !d.showsAll, 0, nil
	d.refresh()
}

// refresh loads new frames. The cursor follows the newest, unless the user has moved up from it.
func (d *signallingDialog) refresh() {
	added := d.recorded.Added()
	if added == d.seen {
		return
	}
	d.seen = added
	group, showsAll := d.group, d.showsAll
	d.loading.Go(d.background, func(context.Context) background.Update {
		frames := slices.DeleteFunc(d.recorded.Frames(), isKeepAlive)
		if !showsAll {
			frames = trace.OfGroup(frames, group)
		}
		return func() {
			if d.cursor.at >= len(d.frames)-1 {
				d.cursor.at = len(frames)
			}
			d.frames = frames
			d.move(0)
		}
	})
}

func isKeepAlive(f trace.Frame) bool {
	return f.Protocol == trace.SIP && strings.HasSuffix(f.Header("CSeq"), "OPTIONS")
}

func (d *signallingDialog) draw(area dialogArea) {
	const roomForFields, ladderColumns = 108, 64
	title := "Signalling of " + d.title
	if d.showsAll {
		title = "All signalling"
	}
	ladder := area.box(area.Width-4, area.Height-2, screen.Strong(title), screen.Muted(count(len(d.frames), "frame")))
	if len(d.frames) == 0 {
		ladder.Put(0, 0, screen.Muted("Nothing has been recorded since the console started."))
		return
	}
	if ladder.Width >= roomForFields {
		var beside screen.Area
		ladder, beside = ladder.SplitX(max(ladderColumns, ladder.Width*45/100))
		beside.Part(1, 0, 1, beside.Height).Fill("│", style.Border)
		_, beside = beside.SplitX(3)
		fields := d.selectedFields()
		for y, f := range fields[:min(len(fields), beside.Height)] {
			beside.Put(0, y, fieldName(f), screen.Text(f.Value))
		}
	}
	head, rows := ladder.SplitY(1)
	_, head = head.SplitX(len(frameTimeLayout))
	head.Spread(screen.Line{screen.Strong(d.self.Name())}, screen.Line{screen.Strong("server")})
	d.cursor.drawSelectable(rows, len(d.frames), func(i int, row screen.Area) { drawArrow(d.frames[i], row) })
}

const frameTimeLayout = "15:04:05.000 "

// drawArrow draws one frame: solid for SIP, and dotted for MSRP. Its name is at the sender's end.
func drawArrow(f trace.Frame, row screen.Area) {
	_, arrow := row.SplitX(row.Put(0, 0, screen.Muted(f.Time.UTC().Format(frameTimeLayout))))
	shaft, left, right := "─", "├", "▸│"
	if f.Protocol == trace.MSRP {
		shaft = "┄"
	}
	if f.Direction == trace.Received {
		left, right = "│◂", "┤"
	}
	arrow.Fill(shaft, style.Border)
	arrow.Put(0, 0, screen.Accent(left))
	arrow.Put(arrow.Width-screen.Width(right), 0, screen.Accent(right))
	summary := decode.Summary(f)
	label, x := arrow.Inset(3, 0), 0
	if f.Direction == trace.Received {
		x = max(0, label.Width-screen.Width(summary)-2)
	}
	label.Put(x, 0, screen.Span{Text: " " + summary + " ", Role: frameRole(f)})
}

// statusLine matches the start of a SIP or MSRP response, and captures the first digit of its status code.
var statusLine = regexp.MustCompile(`^(?:SIP/2\.0|MSRP \S+) (\d)\d\d\b`)

// frameRole makes error responses stand out, and other responses recede behind the requests.
func frameRole(f trace.Frame) style.Role {
	status := statusLine.FindSubmatch(f.Data)
	switch {
	case status == nil:
		return style.Text
	case status[1][0] >= '4':
		return style.Warning
	default:
		return style.Muted
	}
}

func (d *signallingDialog) selectedFields() []decode.Field {
	if d.fields == nil {
		decoder := decode.Decoder{Keys: decode.KeysOf(d.keys)}
		explained := decoder.Frame(d.frames[d.cursor.at])
		for _, fault := range explained.Faults {
			d.fields = append(d.fields, decode.Field{Name: "! fault", Value: fault.Error()})
		}
		d.fields = append(d.fields, explained.Fields...)
	}
	return d.fields
}

func fieldName(f decode.Field) screen.Span {
	return screen.Muted(strings.Repeat("  ", f.Depth) + f.Name + "  ")
}

func (d *signallingDialog) explain() {
	fields := d.selectedFields()
	d.views.open(&reader{title: decode.Summary(d.frames[d.cursor.at]), layout: func(width int) (lines []screen.Line) {
		for _, f := range fields {
			name := fieldName(f)
			indent := screen.Text(strings.Repeat(" ", min(screen.Width(name.Text), width/2)))
			for _, row := range screen.Wrap(f.Value+" ", max(width/4, width-screen.Width(name.Text))) {
				lines, name = append(lines, screen.Line{name, screen.Text(row)}), indent
			}
		}
		return lines
	}})
}
