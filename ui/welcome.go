package ui

import (
	"context"
	"os"
	"path/filepath"
	"strings"

	tea "github.com/charmbracelet/bubbletea"

	"github.com/adhoc-mcx/muster/themes"
	"github.com/adhoc-mcx/muster/ui/internal/screen"
	"github.com/adhoc-mcx/muster/ui/internal/style"
)

// Choice is what a new user wants to do. It is zero if they quit.
type Choice struct {
	Demo      bool
	Enrolment string // the path of a file
}

// Welcome offers the demo or enrolment, at a first start with no profile.
func Welcome(ctx context.Context) (Choice, error) {
	if err := needTerminal(); err != nil {
		return Choice{}, err
	}
	w := newWelcome(thisTerminal())
	err := show(ctx, w)
	return w.choice, err
}

// welcome is the screen of a first start. Its keys are fixed, as there are no settings yet.
type welcome struct {
	painter       screen.Painter
	width, height int
	enrolling     bool // the second row is selected
	path          textField
	fault         string
	choice        Choice
}

func newWelcome(t terminal) *welcome {
	return &welcome{painter: screen.NewPainter(themes.Builtin()[0], t.colours, t.ascii), path: newField("the path of a file such as ann.enroll")}
}

// Init implements [tea.Model].
func (*welcome) Init() tea.Cmd { return nil }

// Update implements [tea.Model].
func (w *welcome) Update(msg tea.Msg) (tea.Model, tea.Cmd) {
	switch msg := msg.(type) {
	case tea.WindowSizeMsg:
		w.width, w.height = msg.Width, msg.Height
	case tea.KeyMsg:
		done := w.press(msg)
		if done {
			return w, tea.Quit
		}
	}
	return w, nil
}

func (w *welcome) press(key tea.KeyMsg) (done bool) {
	w.fault = ""
	switch {
	case key.Type == tea.KeyEsc, key.Type == tea.KeyCtrlC, key.String() == "q" && !w.enrolling:
		return true
	case key.Type == tea.KeyUp, key.Type == tea.KeyDown, key.Type == tea.KeyTab && !w.enrolling:
		w.enrolling = !w.enrolling
	case key.Type == tea.KeyEnter:
		return w.choose()
	case key.Type == tea.KeyTab:
		found := completePath(w.typedPath())
		if len(found) > 0 {
			w.path.set(commonPrefix(found))
		}
	case w.enrolling || key.Paste:
		w.enrolling = true
		w.path.edit(key)
	}
	return false
}

// typedPath expands "~/", and removes the quotes around a file that was dropped on the terminal.
func (w *welcome) typedPath() string {
	path := strings.Trim(w.path.line(), `'"`)
	home, err := os.UserHomeDir()
	if err == nil && strings.HasPrefix(path, "~/") {
		return home + path[1:]
	}
	return path
}

func (w *welcome) choose() bool {
	if !w.enrolling {
		w.choice.Demo = true
		return true
	}
	info, err := os.Stat(w.typedPath())
	if err != nil || info.IsDir() {
		w.fault = "There is no such file. Your administrator makes it with `muster lab init`."
		return false
	}
	w.choice.Enrolment = w.typedPath()
	return true
}

func completePath(typed string) (found []completion) {
	dir, start := filepath.Split(typed)
	entries, _ := os.ReadDir(filepath.Clean(dir)) // a folder that cannot be read offers nothing
	for _, entry := range entries {
		name := entry.Name()
		if strings.HasPrefix(name, start) {
			if entry.IsDir() {
				name += string(filepath.Separator)
			}
			found = append(found, completion{text: dir + name})
		}
	}
	return found
}

// View implements [tea.Model].
func (w *welcome) View() string {
	whole := screen.New(w.width, w.height)
	inside := whole.Centre(70, 17).Box(style.Accent, screen.Line{screen.Strong("Welcome to Muster")}, nil).Inset(2, 1)
	inside.Lines([]screen.Line{
		{screen.Text("Gather units into ad hoc groups, and message them securely.")},
		{screen.Muted("There is no profile on this machine yet.")},
		3: {screen.Strong(" Try the demo")},
		{screen.Muted(" A simulated incident on this machine. It leaves nothing behind.")},
		6: {screen.Strong(" Enrol with a file")},
		12: {
			screen.Accent("↑↓"), screen.Muted(" choose  "), screen.Accent("enter"), screen.Muted(" go  "),
			screen.Accent("tab"), screen.Muted(" complete  "), screen.Accent("esc"), screen.Muted(" quit"),
		},
	})
	w.path.drawPrompted(inside.Part(1, 7, inside.Width, 2), w.enrolling)
	inside.Part(1, 9, inside.Width, 2).Lines(screen.Warning(w.fault).Wrap(inside.Width - 1))
	if w.enrolling {
		inside.Row(6).Select()
	} else {
		inside.Row(3).Select()
	}
	return w.painter.Paint(whole)
}
