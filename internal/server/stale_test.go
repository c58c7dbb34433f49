package server_test

import (
	"fmt"
	"regexp"
	"strings"
	"testing"

	"github.com/adhoc-mcx/muster/internal/testkit/labtest"
)

func TestRightPasswordWithAStaleNonceIsNoGuess(t *testing.T) {
	lab, wiretap := startTapped(t, labtest.Roster, overTCP)
	dial(t, lab, "desk")
	requests := regexp.MustCompile(`(?s)REGISTER sip:.*?\r\n\r\n`).FindAllString(wiretap.text(), -1)
	for n := range 10 {
		again := strings.Replace(requests[len(requests)-1], "branch=z9hG4bK", fmt.Sprint("branch=z9hG4bK", n), 1)
		contains(t, exchange(t, lab, again), "stale=true")
	}
	dial(t, lab, "desk")
}
