package ledger_test

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/adhoc-mcx/muster/mcdata"
)

func TestJumpOfTheClockDeletesNothingForAWeek(t *testing.T) {
	const day = 24 * time.Hour
	synctest.Test(t, func(t *testing.T) {
		path, first := tempPath(t), mcdata.MessageID{1}
		serveOneMessage := func(id byte) {
			l, later := open(t, path, 30*day), sample
			later.Message, later.Time = mcdata.MessageID{id}, time.Now().UTC()
			check(t, l.Note(later))
			check(t, l.Close())
		}
		serveOneMessage(1)

		time.Sleep(40 * day)
		serveOneMessage(2)
		time.Sleep(time.Hour)
		serveOneMessage(3)
		_, err := open(t, path, 0).Find(first)
		check(t, err)

		time.Sleep(8 * day)
		serveOneMessage(4)
		wantUnknown(t, open(t, path, 0), first)
	})
}
