package ui

import (
	"context"
	"net"
	"regexp"
	"slices"
	"strings"

	"github.com/adhoc-mcx/muster/internal/field/decode"
	"github.com/adhoc-mcx/muster/internal/field/trace"
	"github.com/adhoc-mcx/muster/mcdata"
	"github.com/adhoc-mcx/muster/ui/internal/screen"
	"github.com/adhoc-mcx/muster/ui/internal/style"
)

// signallingDialog draws the SIP and MSRP between this console and its server as a ladder.
type signallingDialog struct {
	cursor
	title      string
	group      mcdata.GroupID // empty if the focus was on none
	everything bool

	asking lookup
	added  int // how many frames had been recorded at the last look
	frames []trace.Frame
	fields []decode.Field // of the selected frame; nil until they are drawn
}

// tap records each connection, beside any wrapper that the program has set.
func (c *console) tap(wrap func(net.Conn) net.Conn) func(net.Conn) net.Conn {
	recorder := trace.NewRecorder(&c.frames)
	if wrap == nil {
		return recorder.Wrap
	}
	return func(conn net.Conn) net.Conn { return recorder.Wrap(wrap(conn)) }
}

// showSignalling takes the focused group, or the one that a standalone message had for its transfer.
func (c *console) showSignalling() {
	d := &signallingDialog{group: c.focusedGroup()}
	if e := c.conversation.current(c, anyMessage); d.group == "" && e != nil {
		d.group = e.Message.Group
	}
	if d.everything = d.group == ""; !d.everything {
		d.title = c.timeline.Focus.Title()
	}
	c.open(d)
	d.refresh(c)
}

func (*signallingDialog) scope() *scope { return inSignalling }

func (d *signallingDialog) move(_ *console, rows int) {
	d.step(rows, len(d.frames))
	d.fields = nil
}

func (d *signallingDialog) widen(c *console) {
	d.everything, d.added, d.frames = !d.everything, 0, nil
	d.refresh(c)
}

// refresh follows the newest frame, unless the user has moved up from it.
func (d *signallingDialog) refresh(c *console) {
	if c.frames.Added() == d.added {
		return
	}
	d.added = c.frames.Added()
	group, everything := d.group, d.everything
	d.asking.ask(c, func(context.Context) update {
		frames := slices.DeleteFunc(c.frames.Frames(), isKeepAlive)
		if !everything {
			frames = trace.OfGroup(frames, group)
		}
		return func() {
			following := d.at >= len(d.frames)-1
			if d.frames = frames; following {
				d.at = len(frames)
			}
			d.move(c, 0)
		}
	})
}

func isKeepAlive(f trace.Frame) bool {
	return f.Protocol == trace.SIP && strings.HasSuffix(f.Header("CSeq"), "OPTIONS")
}

func (d *signallingDialog) draw(c *console, area screen.Area) {
	const roomForFields, ladderColumns = 108, 64
	title := "Signalling of " + d.title
	if d.everything {
		title = "All signalling"
	}
	ladder := c.dialogBox(area, area.Width-4, area.Height-2, screen.Strong(title), screen.Muted(count(len(d.frames), "frame")))
	if len(d.frames) == 0 {
		ladder.Put(0, 0, screen.Muted("Nothing has been recorded since the console started."))
		return
	}
	if ladder.Width >= roomForFields {
		var beside screen.Area
		ladder, beside = ladder.SplitX(max(ladderColumns, ladder.Width*45/100))
		beside.Part(1, 0, 1, beside.Height).Fill("│", style.Border)
		_, beside = beside.SplitX(3)
		fields := d.selectedFields(c)
		for y, f := range fields[:min(len(fields), beside.Height)] {
			beside.Put(0, y, fieldName(f), screen.Text(f.Value))
		}
	}
	head, rungs := ladder.SplitY(1)
	_, head = head.SplitX(len(rungTime))
	head.Spread(screen.Line{screen.Strong(c.timeline.Self.Name())}, screen.Line{screen.Strong("server")})
	d.drawRows(rungs, len(d.frames), func(i int, row screen.Area) {
		if drawRung(d.frames[i], row); i == d.at {
			row.Select()
		}
	})
}

const rungTime = "15:04:05.000 "

// drawRung draws one frame as an arrow: solid for SIP, and dotted for MSRP. Its name is at the sender's end.
func drawRung(f trace.Frame, row screen.Area) {
	_, rung := row.SplitX(row.Put(0, 0, screen.Muted(f.Time.UTC().Format(rungTime))))
	shaft, left, right := "─", "├", "▸│"
	if f.Protocol == trace.MSRP {
		shaft = "┄"
	}
	if f.Direction == trace.Received {
		left, right = "│◂", "┤"
	}
	rung.Fill(shaft, style.Border)
	rung.Put(0, 0, screen.Accent(left))
	rung.Put(rung.Width-screen.Width(right), 0, screen.Accent(right))
	summary, span := decode.Summary(f), screen.Text
	if status := response.FindStringSubmatch(summary); status != nil && status[1] >= "4" {
		span = screen.Warning
	} else if status != nil {
		span = screen.Muted
	}
	label, x := rung.Inset(3, 0), 0
	if f.Direction == trace.Received {
		x = max(0, label.Width-screen.Width(summary)-2)
	}
	label.Put(x, 0, span(" "+summary+" "))
}

// response finds the class of the status in a response's summary.
var response = regexp.MustCompile(`^(?:MSRP )?(\d)\d\d\b`)

func (d *signallingDialog) selectedFields(c *console) []decode.Field {
	if d.fields == nil {
		decoder := decode.Decoder{Keys: decode.KeysOf(c.config.Client.Keys)}
		explained := decoder.Frame(d.frames[d.at])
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

func (d *signallingDialog) explain(c *console) {
	fields := d.selectedFields(c)
	c.open(&reader{title: decode.Summary(d.frames[d.at]), layout: func(width int) (lines []screen.Line) {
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
