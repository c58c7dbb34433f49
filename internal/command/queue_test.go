package command

import (
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/adhoc-mcx/muster/internal/labtest"
)

func TestEmergencyOvertakesOnlyRoutineMessagesThatAreStuck(t *testing.T) {
	// The first line of each script is answered after a minute. The lines are called a, b, c and so on.
	for script, want := range map[string]string{
		"send a|send b|send --emergency c|alert|send e": "a 0s|c 1s|d 1s|b 1m0s|e 1m0s",
		"send a|locate 1 2|send --alert c":              "a 0s|c 1s|b 1m0s",
		"send a|emergency cancel|send --emergency c":    "a 0s|b 1m0s|c 1m0s",
		"open --to x|send --emergency b":                "a 0s|b 1m0s",
		"send --emergency a|send --emergency b":         "a 0s|b 1m0s",
		"send a|alert --cancel --group g|sned":          "a 0s|b 1m0s|c 1m0s",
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
		})
	}
}
