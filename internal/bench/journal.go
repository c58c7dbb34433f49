package main

import (
	"context"
	"os"
	"path/filepath"
	"time"

	"github.com/adhoc-mcx/muster/internal/journal"
	"github.com/adhoc-mcx/muster/mcdata"
)

// journal stores one message after another, as a client does: each is on the disk before the next begins.
func (b *bench) journal(ctx context.Context) error {
	j, err := journal.Open(filepath.Join(b.dir, "journal.db"), [32]byte{})
	if err != nil {
		return err
	}
	defer j.Close()
	file, err := os.Create(filepath.Join(b.dir, "appended"))
	if err != nil {
		return err
	}
	defer file.Close()
	text := make([]byte, 100)
	repeated := func(step func() error) sampler {
		return func(context.Context) (took time.Duration, err error) {
			started := time.Now()
			for i := 0; i < b.samples && err == nil; i++ {
				err = step()
			}
			return time.Since(started), err
		}
	}
	took, err := b.interleave(ctx, b.setups, repeated(func() error {
		_, _, err := j.Add(journal.Entry{Message: mcdata.Message{
			ID: mcdata.NewMessageID(), From: userID(dispatcher), Time: time.Now(), Payloads: []mcdata.Payload{{Type: mcdata.PayloadText, Data: text}},
		}})
		return err
	}), repeated(func() error {
		if _, err := file.Write(text); err != nil {
			return err
		}
		return file.Sync()
	}))
	if err != nil {
		return err
	}
	b.note("Messages into the journal, each synced to the disk", took[0].rate(float64(b.samples), "/s"))
	b.note("Bare appends to a file on that disk, each synced", took[1].rate(float64(b.samples), "/s"))
	return nil
}
