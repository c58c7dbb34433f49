package command

import (
	"cmp"

	"errors"
	"os"
	"slices"
	"time"

	"github.com/spf13/pflag"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/support/tomlfile"
	"github.com/adhoc-mcx/muster/mcdata"
)

var fileVerbs = []Verb{{
	Name: "send-file", Args: "PATH", Summary: "Send a file to users, to whoever matches criteria, or to a group's participants",
	Example: "send-file --where area=harbour --mandatory --wait 2m floorplan.pdf", minArgs: 1, maxArgs: 1, define: defineSendFile,
}, {
	Name: "cancel", Args: "ID", Summary: "Drop a queued message, or stop a file that you are sending or receiving", minArgs: 1, maxArgs: 1, define: plainly(cancel),
}, {
	Name: "outbox", Summary: "List the queued messages that are yet to reach someone", Example: "outbox --retry", define: defineOutbox,
}}

type fileFlags struct {
	target  targetFlags
	options optionFlags
	draft   client.FileDraft
	receipt *bool
	wait    tomlfile.Duration
}

func defineSendFile(flags *pflag.FlagSet) action {
	var f fileFlags
	f.target.define(flags, "a live group's `ID`")
	f.options.define(flags)
	flags.BoolVar(&f.draft.Mandatory, "mandatory", false, "recipients download it without being asked")
	Choice(flags, &f.receipt, "receipt", "ask for a `KIND` of receipt: downloaded or none", map[string]*bool{"downloaded": new(true), "none": new(false)})
	Text(flags, &f.wait, "wait", "once the server has it, wait up to this `DURATION` for the receipts")
	Text(flags, &f.draft.ReplyTo, "reply-to", "answer the message with this `ID`")
	flags.StringVar(&f.draft.Metadata, "metadata", "", "`TEXT` for the metadata container, which is not encrypted end to end")
	return f.run
}

func (f *fileFlags) run(j *job) error {
	d := &f.draft
	d.Path, d.Receipt = j.args[0], *cmp.Or(f.receipt, new(j.Door == Console || f.wait.Duration > 0))
	var faults [4]error
	if !d.Receipt && f.wait.Duration > 0 {
		faults[0] = errWaitsForNothing
	}
	d.Options, faults[1] = f.options.resolve(j)
	d.Target, faults[2] = f.target.resolveOrCurrent(j, d.ReplyTo)
	if _, err := os.Stat(d.Path); err != nil {
		faults[3] = Invalid("cannot send the file: %v", err)
	}
	err := errors.Join(faults[:]...)
	if err == nil {
		err = j.connect()
	}
	if err != nil {
		return err
	}
	// A large file is sealed before it is offered, and that holds up no other command either.
	d.Accepted = func() { j.proceed(true) }
	defer time.AfterFunc(setupGrace, d.Accepted).Stop()
	defer j.remindOfEmergency(d.Priority)
	sent, err := j.Client.SendFile(j.ctx, *d)
	if err != nil {
		return err
	}
	if err = j.follow(sent, f.wait.Duration); f.wait.Duration == 0 {
		j.result.say("the server has the file and passes it on; with --wait you learn who has it whole")
	}
	return err
}

func (j *job) messageID() (id mcdata.MessageID, err error) {
	if id, err = mcdata.ParseMessageID(j.args[0]); err != nil {
		return id, Invalid("%v", err)
	}
	j.result.Message = id
	return id, nil
}

func cancel(j *job) error {
	id, err := j.messageID()
	if err == nil && j.Client.Unqueue(id) {
		j.result.say("dropped the message from the outbox")
		return nil
	}
	if err == nil {
		err = j.connect()
	}
	if err != nil {
		return err
	}
	j.result.say("cancelled the transfer")
	return j.Client.CancelFile(j.ctx, id)
}

// orOffer lets a verb that answers invitations answer the offer of a file: the one
// that it names, or else the only thing that waits for an answer.
func orOffer(group *groupFlag, done string, answer func(*client.Client, mcdata.MessageID) error, forGroup action) action {
	return func(j *job) (err error) {
		id, err := j.offerMeant(group.text)
		switch {
		case err != nil:
			return err
		case id.IsZero():
			return forGroup(j)
		}
		j.result.Message = id
		j.result.say("%s the file", done)
		return answer(j.Client, id)
	}
}

// offerMeant returns the zero ID if the command is about an invitation.
func (j *job) offerMeant(groupText string) (mcdata.MessageID, error) {
	if len(j.args) > 0 {
		return j.messageID()
	}
	group, err := j.groupID(groupText)
	named := func(id mcdata.GroupID) bool { return group == "" || id == group }
	if err != nil || slices.ContainsFunc(j.groupsIn(client.Ringing), named) {
		return mcdata.MessageID{}, err
	}
	var ids []string
	var id mcdata.MessageID
	for _, offer := range j.Client.Offers() {
		if named(offer.Group) {
			id, ids = offer.ID, append(ids, offer.ID.String())
		}
	}
	if len(ids) > 1 {
		return id, Invalid("more than one file is on offer: name one of %s", abridged(ids))
	}
	return id, nil
}
