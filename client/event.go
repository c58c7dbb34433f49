package client

import "github.com/adhoc-mcx/muster/mcdata"

// Event is something that happened: one of the types in this package that have
// the word "event" in their comment. Later releases may add more. Text in an
// event comes from the network as it is.
type Event interface{ event() }

// ConnectionState is the state of the link to the server.
type ConnectionState string

// A client that loses its link reconnects by itself.
const (
	Online       ConnectionState = "online"
	Reconnecting ConnectionState = "reconnecting"
	Offline      ConnectionState = "offline"
)

// ConnectionChanged is the first event, and comes again with each change.
type ConnectionChanged struct {
	State ConnectionState
	Cause error // why the link was lost
}

// Invited is the event of an invitation to a session. Unless
// [Config.ManualAnswer] is set, it is accepted at once.
type Invited struct{ Group Group }

// Joined is the event of becoming a participant, as initiator or invitee.
type Joined struct{ Group Group }

// Left is the event of being out of a group that may go on: by leaving,
// declining, removal or a lost link.
type Left struct {
	Group  mcdata.GroupID
	Reason string
	// Resumes means that the client is only cut off, and rejoins by itself. A [Joined]
	// follows, or else a [Released] or another Left.
	Resumes bool
}

// Released is the event of a group's end, or of its invitation being withdrawn.
type Released struct {
	Group  mcdata.GroupID
	Reason string
}

// ParticipantsChanged is the event of news on who is in a session, or on who has
// acknowledged the user's own alert. The list is whole.
type ParticipantsChanged struct {
	Group        mcdata.GroupID
	Participants []mcdata.Participant
}

// MessageReceived is the event of a message, which is in the journal by then.
type MessageReceived struct{ Message mcdata.Message }

// MessageSent is the event of the server accepting a message from this client.
// Receipts for it may come first.
type MessageSent struct{ Sent *Sent }

// ReceiptReceived is the event of news on one recipient of the user's own message.
type ReceiptReceived struct{ Receipt mcdata.Receipt }

// FileOffered is the event of a file being offered. Its download starts at once,
// unless it is waiting for [Client.AcceptFile] or [Client.DeclineFile].
type FileOffered struct {
	Message mcdata.Message
	Waiting bool
}

// FileProgress is the event of a file being under way, in either direction. It
// comes a few times a second.
type FileProgress struct {
	Message mcdata.Message
	Done    int64 // of the file's size
}

// FileReceived is the event of a file being whole and verified, at its Path.
type FileReceived struct{ Message mcdata.Message }

// FileFailed is the event of a transfer ending without its file, in either direction.
type FileFailed struct {
	Message mcdata.Message
	Reason  string
	Resumes bool // it was only interrupted, and the server is to offer the rest
}

// AlertChanged is the event of an emergency alert being raised or cancelled.
type AlertChanged struct {
	Group    mcdata.GroupID
	From     mcdata.UserID // whose alert it is
	Alias    mcdata.Alias
	Active   bool
	Location *mcdata.Location
}

// Warning is the event of a fault that the user should know of, such as a
// message that could not be decrypted.
type Warning struct{ Text string }

func (ConnectionChanged) event()   {}
func (Invited) event()             {}
func (Joined) event()              {}
func (Left) event()                {}
func (Released) event()            {}
func (ParticipantsChanged) event() {}
func (MessageReceived) event()     {}
func (MessageSent) event()         {}
func (ReceiptReceived) event()     {}
func (FileOffered) event()         {}
func (FileProgress) event()        {}
func (FileReceived) event()        {}
func (FileFailed) event()          {}
func (AlertChanged) event()        {}
func (Warning) event()             {}

// Flush returns once [Config.OnEvent] has returned for each event so far. Do not
// call it from there.
func (c *Client) Flush() { c.parts.events.flush() }
