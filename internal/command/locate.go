package command

import (
	"context"
	"fmt"
	"time"

	"github.com/spf13/pflag"

	"github.com/adhoc-mcx/muster/internal/field/gps"
	"github.com/adhoc-mcx/muster/mcdata"
)

var locateVerb = Verb{
	Name: "locate", Args: "LAT LON", Summary: "Report your position, or a receiver's as it moves",
	Example: "locate 51.5072 -0.1276", maxArgs: many, define: defineLocate,
}

type locateFlags struct {
	source   gps.Source
	firstFix time.Duration
}

func defineLocate(flags *pflag.FlagSet) action {
	var l locateFlags
	ReceiverFlags(flags, &l.source)
	positive(flags, &l.firstFix, "first-fix", "report only the receiver's first fix, and fail if none comes within this `DURATION`")
	return l.run
}

func (l *locateFlags) run(j *job) error {
	hasReceiver := l.source != gps.Source{}
	switch {
	case hasReceiver && len(j.args) > 0:
		return Invalid("give either a position or a receiver, not both")
	case !hasReceiver && l.firstFix > 0:
		return Invalid("--first-fix needs --gpsd or --nmea")
	case !hasReceiver && len(j.args) == 0:
		return Invalid("an argument is missing; the form is: locate LAT LON, or locate with --gpsd ADDRESS or --nmea PATH")
	case !hasReceiver:
		return locateByHand(j)
	case j.checking:
		return errChecked // The receiver need not be there yet.
	case l.firstFix > 0:
		return l.reportFirstFix(j)
	case j.Door == Shell:
		return l.followUntilInterrupted(j)
	}
	return Invalid("to follow a receiver, run `muster locate` with it in a shell")
}

func locateByHand(j *job) error {
	position, err := parsePlace(j.args)
	if err != nil {
		return err
	}
	if err := j.connect(); err != nil {
		return err
	}
	return reportPosition(j, position)
}

func reportPosition(j *job, position mcdata.Location) error {
	j.result.say("you are at %s", position)
	return j.Client.Locate(j.ctx, position)
}

// open returns the receiver once the client is connected.
func (l *locateFlags) open(j *job) (*gps.Receiver, error) {
	receiver, err := gps.Open(j.ctx, l.source)
	if err != nil {
		return nil, Invalid("%v", err)
	}
	if err := j.connect(); err != nil {
		receiver.Close()
		return nil, err
	}
	return receiver, nil
}

func (l *locateFlags) reportFirstFix(j *job) error {
	receiver, err := l.open(j)
	if err != nil {
		return err
	}
	defer receiver.Close()
	receiver.AwaitFix(j.ctx, l.firstFix)
	position, err := receiver.Fix()
	if err != nil {
		return err
	}
	for _, caveat := range receiver.Caveats() {
		j.Emit(Warning("%s", caveat))
	}
	return reportPosition(j, position)
}

// followUntilInterrupted fails if no position was ever reported.
func (l *locateFlags) followUntilInterrupted(j *job) error {
	receiver, err := l.open(j)
	if err != nil {
		return err
	}
	follower, anyReported := j.ownFollower(), false
	follower.report = func(ctx context.Context, position mcdata.Location) error {
		if err := j.Client.Locate(ctx, position); err != nil {
			return err
		}
		anyReported = true
		j.Emit(located{position})
		return nil
	}
	follower.follow(receiver)
	<-j.ctx.Done()
	follower.Stop()
	if !anyReported {
		return fmt.Errorf("no position from %s has been reported", l.source)
	}
	return nil
}

// located is the event of the server having taken a receiver's position.
type located struct {
	Location mcdata.Location `json:"location"`
}

func (located) name() string     { return "located" }
func (l located) String() string { return "you are at " + l.Location.String() }
