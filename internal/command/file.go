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
	Name: "cancel", Args: "ID", Summary: "Drop a queued message, or stop a file that you are sending or receiving", minArgs: 1, maxArgs: 1, define: withoutFlags(withMessageID(func(id mcdata.MessageID) Request { return Cancel{id} })),
}, {
	Name: "outbox", Summary: "List the queued messages that are yet to reach someone", Example: "outbox --retry", define: defineOutbox,
}}

// SendFile is the request to send a file.
type SendFile struct {
	Target  Target
	Options Options
	Path    string
	ReplyTo mcdata.MessageID

	// Only flags set the rest.
	draft   client.FileDraft
	once    onceFlag
	receipt *bool
	wait    tomlfile.Duration
}

func (*SendFile) verbName() string { return NameSendFile }

func defineSendFile(flags *pflag.FlagSet) action {
	var f SendFile
	f.defineFlags(flags)
	return func(j *job) error {
		f.Path = j.args[0]
		return f.run(j)
	}
}

func (f *SendFile) defineFlags(flags *pflag.FlagSet) {
	f.Target.define(flags, "a live group's `ID`")
	f.Options.define(flags)
	flags.BoolVar(&f.draft.Mandatory, "mandatory", false, "recipients download it without being asked")
	Choice(flags, &f.receipt, "receipt", "ask for a `KIND` of receipt: downloaded or none", map[string]*bool{"downloaded": new(true), "none": new(false)})
	Text(flags, &f.wait, "wait", "once the server has it, wait up to this `DURATION` for the receipts")
	f.once.define(flags)
	Text(flags, &f.ReplyTo, "reply-to", "answer the message with this `ID`")
	flags.StringVar(&f.draft.Metadata, "metadata", "", "`TEXT` for the metadata container, which is not encrypted end to end")
}

func (f *SendFile) run(j *job) error { return f.once.run(j, client.ActionSendFile, f.send) }

func (f *SendFile) send(j *job) error {
	d := &f.draft
	d.Path, d.ReplyTo, d.Once = f.Path, f.ReplyTo, f.once.key
	d.Receipt = *cmp.Or(f.receipt, new(j.Frontend == Console || f.wait.Duration > 0))
	var faults [4]error
	if !d.Receipt && f.wait.Duration > 0 {
		faults[0] = errWaitsForNothing
	}
	d.Options, faults[1] = f.Options.resolve(j)
	d.Target, faults[2] = f.Target.resolveOrCurrent(j, d.ReplyTo)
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
	// The next command may start once the server has accepted the offer. It may also start
	// after setupGrace, because encrypting a large file can take long.
	d.Accepted = func() { j.releaseQueue(true) }
	defer time.AfterFunc(setupGrace, d.Accepted).Stop()
	defer j.remindOfEmergency(d.Priority)
	sent, err := j.Client.SendFile(j.ctx, *d)
	if err != nil {
		return err
	}
	err = j.follow(sent, f.wait.Duration)
	if f.wait.Duration == 0 {
		j.result.say("the server has the file and passes it on; with --wait you learn who has it whole")
	}
	return err
}

// messageID reads the command's first argument, and records it in the result.
func (j *job) messageID() (id mcdata.MessageID, err error) {
	if id, err = mcdata.ParseMessageID(j.args[0]); err != nil {
		return id, Invalid("%v", err)
	}
	j.result.Message = id
	return id, nil
}

// withMessageID is the action of a verb whose one argument is a message's ID.
func withMessageID(request func(mcdata.MessageID) Request) action {
	return func(j *job) error {
		id, err := j.messageID()
		if err != nil {
			return err
		}
		return request(id).run(j)
	}
}

// Cancel is the request to drop a message from the outbox, or to stop a file's transfer.
type Cancel struct{ Message mcdata.MessageID }

func (Cancel) verbName() string { return "cancel" }

func (c Cancel) run(j *job) error {
	j.result.Message = c.Message
	dropped := j.Client.Unqueue(c.Message)
	if dropped {
		j.result.say("dropped the message from the outbox")
		return nil
	}
	if err := j.connect(); err != nil {
		return err
	}
	j.result.say("cancelled the transfer")
	return j.Client.CancelFile(j.ctx, c.Message)
}

// AnswerOffer is the request to accept or decline a file.
type AnswerOffer struct {
	Message mcdata.MessageID
	Accept  bool
}

func (a AnswerOffer) verbName() string { return answerVerb(a.Accept) }

func (a AnswerOffer) run(j *job) error {
	j.result.Message = a.Message
	if a.Accept {
		j.result.say("accepted the file")
		return j.Client.AcceptFile(a.Message)
	}
	j.result.say("declined the file")
	return j.Client.DeclineFile(a.Message)
}

// offerMeant returns the file that accept or decline is about: the one that the command names,
// or else the only one on offer. It returns the zero ID if the command is about an invitation.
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
