package lab

import (
	"fmt"
	"path/filepath"
	"regexp"
	"strings"

	"github.com/pelletier/go-toml/v2"

	"github.com/adhoc-mcx/muster/internal/server"
	"github.com/adhoc-mcx/muster/internal/support/atomicfile"
	"github.com/adhoc-mcx/muster/internal/support/textfile"
)

var (
	labelName   = regexp.MustCompile(`^[\pL\pN][\pL\pN_.-]*$`)
	labelsTable = regexp.MustCompile(`(?m)^[ \t]*\[labels\].*\n`)
)

// AddLabel gives criteria a name in a lab's configuration. It adds one line, so
// that the operator's comments and layout stay.
func AddLabel(dir, name, criteria string) error {
	folder, err := Open(dir, "")
	if err != nil {
		return err
	}
	defer folder.Close()
	path, setup := filepath.Join(dir, ConfigFile), folder.Setup
	if !labelName.MatchString(name) {
		return fmt.Errorf("%q cannot be a label: use letters, digits and dashes", name)
	}
	for label := range setup.Config.Labels {
		if strings.EqualFold(label, name) {
			return fmt.Errorf("%s has the label %q already; change it there, or choose another name", path, label)
		}
	}
	if setup.Config.Labels == nil {
		setup.Config.Labels = map[string]string{}
	}
	setup.Config.Labels[name] = criteria
	if err := setup.Check(); err != nil {
		return err
	}
	line, err := toml.Marshal(map[string]string{name: criteria})
	if err != nil {
		return err
	}
	text, err := textfile.Read(path)
	if err != nil {
		return err
	}
	text = strings.TrimRight(text, "\n") + "\n"
	if !labelsTable.MatchString(text) {
		text += "\n[labels]\n"
	}
	end := labelsTable.FindStringIndex(text)[1]
	changed := []byte(text[:end] + string(line) + text[end:])
	if toml.Unmarshal(changed, &server.Config{}) != nil {
		return fmt.Errorf("%s has its labels in another form than a [labels] table; add this one by hand: %s", path, line)
	}
	return atomicfile.Write(path, changed)
}
