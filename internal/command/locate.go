package command

import (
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
	stop     bool
}

func defineLocate(flags *pflag.FlagSet) action {
	var l locateFlags
	ReceiverFlags(flags, &l.source)
	positive(flags, &l.firstFix, "first-fix", "report only the receiver's first fix, and fail if none comes within this `DURATION`")
	flags.BoolVar(&l.stop, "stop", false, "stop following the receiver, in headless mode or the console")
	return l.run
}

func (l *locateFlags) run(j *job) error {
	hasReceiver := l.source != gps.Source{}
	switch {
	case l.stop && (hasReceiver || len(j.args) > 0 || l.firstFix > 0):
		return Invalid("give --stop alone")
	case l.stop && j.Frontend == Shell:
		return Invalid("--stop is for a client that stays online; interrupt a `muster locate` that follows a receiver")
	case l.stop:
		return stopFollowing(j)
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
	case j.Frontend == Shell:
		return l.followUntilInterrupted(j)
	}
	return l.followInBackground(j)
}

func stopFollowing(j *job) error {
	if j.Follower.Stop() {
		j.result.say("the receiver is no longer followed")
	} else {
		j.result.say("no receiver is followed")
	}
	return nil
}

// followInBackground succeeds without a fix too, since one may come at any time.
func (l *locateFlags) followInBackground(j *job) error {
	if j.Follower == nil {
		return Invalid("this client cannot follow a receiver; add --first-fix, or run `muster locate` in a shell")
	}
	if err := j.Follower.Start(l.source); err != nil {
		return err
	}
	j.Follower.awaitReceiver(j.ctx)
	j.result.say("your position is reported from %s", l.source)
	return nil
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

// reportPosition takes over from any receiver, whose next fix would undo it.
func reportPosition(j *job, position mcdata.Location) error {
	if j.Follower.Stop() {
		j.Emit(Warning("the receiver is no longer followed; `locate` with --gpsd or --nmea starts that again"))
	}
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
	follower.taken = func(position mcdata.Location) {
		anyReported = true
		j.Emit(located{position})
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
