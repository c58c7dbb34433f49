package command

import (
	"errors"
	"fmt"
	"slices"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/mcdata"
)

// showReceipts shows the journal's receipts for the user's own message, and the
// server's for any message where the user has the history right.
func showReceipts(j *job) error {
	id, err := j.messageID()
	if err != nil {
		return err
	}
	var stored []mcdata.Receipt
	fault := j.connect()
	if fault == nil {
		stored, fault = j.serverReceipts(id)
	}
	record, err := j.Client.Record(id)
	if err == nil && record.Outgoing {
		// Drop the server's placeholders for partner systems that were down. Only the
		// journal knows whether such a system has named its recipients since.
		stored = slices.DeleteFunc(stored, func(r mcdata.Receipt) bool { return r.From.IsStandIn() })
	} else if fault != nil {
		return fault
	}
	if errors.Is(fault, client.ErrUnreachable) {
		j.Emit(warning{fmt.Sprintf("these are the receipts that have come so far: %v", fault)})
	}
	own, err := j.Client.Receipts(id)
	seen := map[mcdata.Receipt]bool{}
	for _, r := range append(own, stored...) {
		if key := (mcdata.Receipt{From: r.From, Status: r.Status}); !seen[key] {
			seen[key] = true
			j.Emit(receiptOf(r, j.self()))
		}
	}
	if len(seen) == 0 {
		j.result.say("no receipts have come")
	}
	return err
}

// serverReceipts asks again while receipts that were held for this user are
// coming in, so that the journal has them by the time that it returns.
func (j *job) serverReceipts(id mcdata.MessageID) ([]mcdata.Receipt, error) {
	for {
		before := j.receiptsSeen.Load()
		receipts, err := j.Client.ServerReceipts(j.ctx, id)
		if j.Frontend != Shell {
			return receipts, err
		}
		j.Client.Flush()
		if j.receiptsSeen.Load() == before {
			return receipts, err
		}
	}
}
