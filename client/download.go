package client

import (
	"cmp"
	"crypto/rand"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/adhoc-mcx/muster/internal/download"
	"github.com/adhoc-mcx/muster/internal/journal"
	"github.com/adhoc-mcx/muster/internal/protocol/fileleg"
	"github.com/adhoc-mcx/muster/internal/protocol/protect"
	"github.com/adhoc-mcx/muster/internal/protocol/sipua"
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/internal/support/spool"
	"github.com/adhoc-mcx/muster/mcdata"
	"github.com/adhoc-mcx/muster/media"
)

const (
	// downloadPatience is how long a download may stand still before it counts as broken.
	downloadPatience = 2 * time.Minute
	// partLifetime is how long the start of a file waits for the rest.
	partLifetime = 24 * time.Hour
)

// partDir holds downloads as they travel, so that they resume even after a restart.
func (c *Client) partDir() string { return cmp.Or(c.scratchDir(), c.config.DownloadDir) }

func (o *offer) partPath() string {
	return download.PartPath(o.client.partDir(), o.message.ID.String())
}

// held returns how much of the file an earlier attempt has left, if there was one.
func (o *offer) held() (size int64, begun bool) {
	info, err := os.Stat(o.partPath())
	if err != nil {
		return 0, false
	}
	return info.Size(), true
}

func (c *Client) sweepParts() {
	if c.config.DownloadDir != "" && !c.config.SendOnly {
		download.Sweep(c.partDir(), "", partLifetime)
		download.Sweep(c.config.DownloadDir, "", partLifetime)
	}
}

// download answers the INVITE, and takes the file.
func (o *offer) download() error {
	part, stream, err := o.accept()
	if err != nil {
		return err
	}
	defer part.Close()
	stalled := time.AfterFunc(downloadPatience, func() { o.leg.Stop(fileleg.Interrupted) })
	defer stalled.Stop()
	progress := o.client.newProgress(o.message, o.file.Size)
	file := spool.New(part, o.file.Offset, o.file.Size)
	return o.leg.Receive(o.dialog, stream, file, o.keep, func(offset int64) {
		if stalled.Reset(downloadPatience); offset == o.file.Size {
			stalled.Stop()
		} else {
			progress.note(offset)
		}
	})
}

func (o *offer) accept() (part *os.File, stream *media.Session, err error) {
	c := o.client
	var answer []byte
	if err = errors.Join(os.MkdirAll(c.partDir(), 0o700), os.MkdirAll(c.config.DownloadDir, 0o700)); err == nil {
		part, err = os.OpenFile(o.partPath(), os.O_RDWR|os.O_CREATE, 0o600)
	}
	if err != nil {
		o.refuse(sip.StatusTemporarilyUnavailable, "this device cannot store the file")
		return nil, nil, err
	}
	if stream, answer, err = c.answerMedia(o.link, o.sdp); err != nil {
		o.refuse(sip.StatusNotAcceptableHere, err.Error())
	} else if o.dialog.Accept(sipua.Reply{Body: wire.Body{SDP: answer}}) != nil {
		_, err = stream.Close(), o.withdrawn()
	}
	if err != nil {
		_ = part.Close()
	}
	return part, stream, err
}

// keep opens the file as it arrives, and gives it its name once it is whole and verified.
func (o *offer) keep(arriving io.Reader) error {
	c, m := o.client, o.message
	if o.file.Offset > 0 { // a crash may have left the earlier attempt's copy
		download.Sweep(c.config.DownloadDir, m.ID.String()+"-", 0)
	}
	temp, err := os.OpenFile(download.PartPath(c.config.DownloadDir, m.ID.String()+"-"+rand.Text()), os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	if err != nil {
		return err
	}
	defer os.Remove(temp.Name())
	file := *m.File
	if err := errors.Join(o.unpack(temp, arriving, &file), temp.Close()); err != nil {
		return err
	}
	if file.Path, err = download.Publish(temp.Name(), file.Name); err != nil {
		return err
	}
	if absolute, err := filepath.Abs(file.Path); err == nil {
		file.Path = absolute
	}
	m.File = &file
	_ = os.Remove(o.partPath()) // or else it is swept later
	if _, err := c.journal.Update(m.ID, func(entry *journal.Entry) { entry.Message.File, entry.Failure = &file, "" }); err != nil {
		c.warn("%s has arrived, but the journal could not record that: %v", file.Path, err)
	}
	c.emit(FileProgress{Message: m, Done: file.Size})
	c.emit(FileReceived{m})
	c.confirmDownload(m)
	return nil
}

// unpack writes the file in the clear, and notes its size and hash.
func (o *offer) unpack(temp *os.File, arriving io.Reader, file *mcdata.File) (err error) {
	if o.message.Encrypted {
		arriving = protect.OpenFile(arriving, o.client.receivingKeys(o.keys))
	}
	sum := sha256.New()
	file.Size, err = copyLarge(io.MultiWriter(temp, sum), arriving)
	if unknown, ok := errors.AsType[protect.UnknownKeyError](err); ok {
		return fileleg.Reason(lacksKey(unknown.ID).Error())
	}
	if fileleg.ReasonFor(err) == fileleg.DiskFull {
		return fmt.Errorf("there is no room for it in %s: %w", o.client.config.DownloadDir, err)
	}
	if file.SHA256 = sum.Sum(nil); err != nil {
		return err
	}
	return temp.Sync()
}

func (c *Client) confirmDownload(m mcdata.Message) {
	if m.Receipts.Includes(mcdata.WantDownloaded) {
		c.queueReceipt(c.receiptFor(m, wire.FileDownloaded))
	}
}
