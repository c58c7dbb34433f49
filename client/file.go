package client

import (
	"context"

	"github.com/adhoc-mcx/muster/client/internal/link"
	"github.com/adhoc-mcx/muster/client/internal/sender"
	"github.com/adhoc-mcx/muster/client/internal/transfer"
	"github.com/adhoc-mcx/muster/mcdata"
)

// FileDraft is a file to send. With a session as its target, it goes to that session's participants.
type FileDraft struct {
	Target
	Options
	Path      string
	Mandatory bool // recipients download it without being asked
	Receipt   bool // ask each for a [mcdata.Downloaded] receipt
	Metadata  string
	ReplyTo   mcdata.MessageID // as in [Draft]

	// Accepted, if set, is called once the server has accepted the offer. It must not block.
	Accepted func()
	// Once, if set, is a key under which the profile does this only once. A repeat returns a [*RepeatError].
	Once string
}

// SendFile distributes a file (TS 23.282 §7.17.5). It returns once the server has
// all of it, and resumes by itself if the transfer breaks. [Sent.Outcome] says who
// has taken the offer, and a receipt who has the file. To stop it, end ctx or call
// [Client.CancelFile].
//
// An encrypted file needs as much room again beside the journal while it is sent.
func (c *Client) SendFile(ctx context.Context, d FileDraft) (*Sent, error) {
	if repeat := c.Repeat(ActionSendFile, d.Once); repeat != nil {
		return nil, repeat
	}
	message, attempt, err := c.parts.transfers.Send(ctx, transfer.Upload{
		Path: d.Path, Mandatory: d.Mandatory, Receipt: d.Receipt, Accepted: d.Accepted,
		Compose: func(l *link.Link) (*sender.Outgoing, error) {
			out, err := c.compose(l, Draft{Target: d.Target, Options: d.Options, Metadata: d.Metadata, ReplyTo: d.ReplyTo})
			if err != nil {
				return nil, err
			}
			return out, c.applyOnce(out, ActionSendFile, d.Once)
		},
	})
	if err != nil {
		return nil, exported(err)
	}
	return c.parts.sent.of(message, attempt), nil
}

// CancelFile stops a transfer. The sender stops it for all who do not have the
// file yet, and a recipient for themselves.
func (c *Client) CancelFile(ctx context.Context, id mcdata.MessageID) error {
	return exported(c.parts.transfers.Cancel(ctx, id))
}

// Offers returns the files that wait for [Client.AcceptFile] or [Client.DeclineFile], oldest first.
func (c *Client) Offers() []mcdata.Message { return c.parts.transfers.Offers() }

// AcceptFile starts a download, which ends with a [FileReceived] or a [FileFailed].
func (c *Client) AcceptFile(id mcdata.MessageID) error { return c.parts.transfers.Accept(id) }

// DeclineFile turns an offer down, and its sender is told.
func (c *Client) DeclineFile(id mcdata.MessageID) error { return c.parts.transfers.Decline(id) }
