package scenario

import (
	"encoding/json"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/adhoc-mcx/muster/internal/testkit/labtest"
)

func TestEachEventThatAnActorCanGetCanBeExpected(t *testing.T) {
	manual, err := os.ReadFile("../../../docs/commands.md")
	labtest.Must(t, err)
	_, table, _ := strings.Cut(string(manual), "| `event` | Fields |")
	table, _, _ = strings.Cut(table, "\n\n")
	ofOtherCommands := []string{"ready", "partner", "step", "test", "scenario", "check", "ahead"} // an actor has no --after
	listed := 0
	for _, row := range regexp.MustCompile("(?m)^\\| `(.+?)` \\|").FindAllStringSubmatch(table, -1) {
		for kind := range strings.SplitSeq(row[1], "`, `") {
			_, err := parseExpectation([]string{kind})
			labtest.Equal(t, kind+" can be expected", err == nil, !slices.Contains(ofOtherCommands, kind))
			if err == nil {
				listed++
			}
		}
	}
	labtest.Equal(t, "events in the manual", listed, len(eventFields))
}

func TestConditionsReachIntoAListOfObjects(t *testing.T) {
	var e event
	labtest.Must(t, json.Unmarshal([]byte(`{"waiting":[{"message":"a","accepted":true,"missing":["sip:ann@x","sip:bob@x"]},
		{"message":"b","accepted":true,"missing":["sip:ann@x"]}],"recipients":[{"delivery_ms":5},{"delivery_ms":9},{"lost":"no receipt, so far"}]}`), &e.fields))
	for line, want := range map[string]bool{
		"outbox waiting=": false, "outbox waiting!=": true, "outbox waiting.message~b": true, "outbox waiting.message=b": false,
		"outbox waiting.missing=bob,ann": true, "outbox waiting.missing~cy": false, "outbox waiting.accepted=true": true, "outbox waiting.accepted~false": false,
		"probe recipients.delivery_ms<10": true, "probe recipients.delivery_ms<9": false, "probe recipients.setup_ms<9": false,
		"probe recipients.lost=no receipt, so far": true, "probe recipients.lost=": false,
	} {
		expectation, err := parseExpectation(strings.SplitN(line, " ", 2))
		labtest.Must(t, err)
		e.fields["event"] = expectation.kind
		labtest.Equal(t, line, expectation.matches(e), want)
	}
}
