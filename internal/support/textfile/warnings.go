package textfile

import "fmt"

// maxWarnings keeps a file that is faulty throughout from flooding a terminal or a log.
const maxWarnings = 20

// Abridge returns the first of a file's warnings, and then one that counts the rest.
func Abridge(warnings []string, name string) []string {
	if len(warnings) <= maxWarnings+1 {
		return warnings
	}
	rest := fmt.Sprintf("%s: there are %d more warnings", name, len(warnings)-maxWarnings)
	return append(warnings[:maxWarnings:maxWarnings], rest)
}
