package background

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"testing"
)

func TestLatestSkipsWorkThatNewerWorkHasReplaced(t *testing.T) {
	q := NewQueue()
	defer q.Stop()
	var latest Latest
	var applied []string
	for _, text := range []string{"m", "me", "med"} {
		latest.Go(q, func(context.Context) Update {
			return func() { applied = append(applied, text) }
		})
	}
	for latest.Running() {
		for _, apply := range q.Next(t.Context()) {
			apply()
		}
	}
	if want := []string{"m", "med"}; !slices.Equal(applied, want) {
		t.Errorf("got %q, want %q", applied, want)
	}
}

func TestAPanicInWorkIsRepeatedOnTheOwningGoroutine(t *testing.T) {
	q := NewQueue()
	defer q.Stop()
	q.Go(func(context.Context) Update { panic("out of range") })
	defer func() {
		report := fmt.Sprint(recover())
		if !strings.Contains(report, "out of range") {
			t.Errorf("got %q", report)
		}
	}()
	q.Next(t.Context())[0]()
}
