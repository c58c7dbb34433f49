package command

import (
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/adhoc-mcx/muster/internal/testkit/labtest"
)

func TestEmergencyOvertakesWhatIsStuck(t *testing.T) {
	// The first line of each script is answered after a minute. The lines are called a, b, c and so on.
	for script, want := range map[string]string{
		"send a|send b|send --emergency c|alert|send e": "a 0s|c 1s|d 1s|b 1m0s|e 1m0s",
		"send a|locate 1 2|send --alert c":              "a 0s|c 1s|b 1m0s",
		"send a|alert --cancel --group g|sned":          "a 0s|b 1m0s|c 1m0s",
		"outbox --retry|history|sned|alert":             "a 0s|d 1s|b 1m0s|c 1m0s",
		"send --emergency a|send --emergency b":         "a 0s|b 1s",
		"add x|send --emergency b":                      "a 0s|b 1s",
		"send a|send-file --emergency f":                "a 0s|b 1s",
		"send a|open --emergency --to x":                "a 0s|b 1s",

		// A cancellation ends the emergencies before it, and none after it.
		"send a|emergency cancel|send --emergency c": "a 0s|b 1s|c 1s",
		"send a|alert|emergency cancel":              "a 0s|b 1s|c 1m0s",

		// An emergency takes along what it builds on, and no more.
		"send a|open --to x|send c|add y|send --emergency e": "a 0s|b 1s|d 1s|e 1s|c 1m0s",
		"send a|release|send --to x --emergency c":           "a 0s|c 1s|b 1m0s",
		"send a|release|open --emergency --to x":             "a 0s|b 1s|c 1s",
		"send a|alias on y|alert --as y":                     "a 0s|b 1s|c 1s",
		"send a|save s --to x|send --to @s --emergency c":    "a 0s|b 1s|c 1s",

		// It waits for a group that does not exist yet only if it may be meant for that group.
		"open --to x|send --emergency b":                  "a 0s|b 1m0s",
		"open --to x --id g|send --group g --emergency b": "a 0s|b 1m0s",
		"open --to x|send --group g --emergency b":        "a 0s|b 1s",
		"open --to x|send --to y --emergency b":           "a 0s|b 1s",
	} {
		synctest.Test(t, func(t *testing.T) {
			var queue Queue
			lines, began := strings.Split(script, "|"), time.Now()
			started := make(chan string, len(lines))
			for i, line := range lines {
				c, _ := Parse(strings.Fields(line))
				go queue.Join(c).Take(func(bool) {
					started <- string(rune('a'+i)) + " " + time.Since(began).String()
					if i == 0 {
						time.Sleep(time.Minute)
					}
				})
			}
			for i := range lines {
				lines[i] = <-started
			}
			labtest.Equal(t, script, strings.Join(lines, "|"), want)
			time.Sleep(time.Minute) // for the first line to end
		})
	}
}
