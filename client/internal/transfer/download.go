package transfer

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

	"github.com/adhoc-mcx/muster/client/internal/keys"
	"github.com/adhoc-mcx/muster/internal/protocol/fileleg"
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
func (m *Manager) partDir() string { return cmp.Or(m.scratchDir(), m.DownloadDir) }

func (o *offer) partPath() string { return partPath(o.manager.partDir(), o.message.ID.String()) }

// partSize returns how much of the file an earlier attempt has left, if there was one.
func (o *offer) partSize() (size int64, begun bool) {
	info, err := os.Stat(o.partPath())
	if err != nil {
		return 0, false
	}
	return info.Size(), true
}

// SweepParts removes the unfinished downloads that have waited too long.
func (m *Manager) SweepParts() {
	if m.DownloadDir != "" && !m.device.SendOnly {
		sweep(m.partDir(), "", partLifetime)
		sweep(m.DownloadDir, "", partLifetime)
	}
}

// download answers the INVITE, and takes the file.
func (o *offer) download() error {
	part, err := o.openPart()
	if err != nil {
		o.refuse(sip.StatusTemporarilyUnavailable, errors.New("this device cannot store the file"))
		return err
	}
	defer part.Close()
	stream, err := o.accept()
	if err != nil {
		return err
	}
	stalled := time.AfterFunc(downloadPatience, func() { o.leg.Stop(fileleg.Interrupted) })
	defer stalled.Stop()
	shown := &progress{observer: o.manager.Observer, message: o.message, total: o.file.Size}
	return o.leg.Receive(o.dialog, stream, spool.New(part, o.file.Offset, o.file.Size), o.save, func(offset int64) {
		if offset == o.file.Size { // the last progress is shown once the file is verified
			stalled.Stop()
			return
		}
		stalled.Reset(downloadPatience)
		shown.note(offset)
	})
}

func (o *offer) openPart() (*os.File, error) {
	if err := errors.Join(os.MkdirAll(o.manager.partDir(), 0o700), os.MkdirAll(o.manager.DownloadDir, 0o700)); err != nil {
		return nil, err
	}
	return os.OpenFile(o.partPath(), os.O_RDWR|os.O_CREATE, 0o600)
}

func (o *offer) accept() (*media.Session, error) {
	stream, answer, err := o.link.AnswerMedia(o.sdp)
	if err != nil {
		o.refuse(sip.StatusNotAcceptableHere, err)
		return nil, err
	}
	if err := o.dialog.Accept(sipua.Reply{Body: wire.Body{SDP: answer}}); err != nil {
		_ = stream.Close()
		return nil, o.whyWithdrawn()
	}
	return stream, nil
}

// save decrypts the file as it arrives, and gives it its name once it is whole and verified.
func (o *offer) save(arriving io.Reader) error {
	m, message := o.manager, o.message
	tempPrefix := message.ID.String() + "-"
	if o.file.Offset > 0 { // a crash may have left the earlier attempt's decrypted copy
		sweep(m.DownloadDir, tempPrefix, 0)
	}
	temp, err := os.OpenFile(partPath(m.DownloadDir, tempPrefix+rand.Text()), os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	if err != nil {
		return err
	}
	defer os.Remove(temp.Name())
	file := *message.File
	if err := errors.Join(o.decrypt(temp, arriving, &file), temp.Close()); err != nil {
		return err
	}
	if file.Path, err = publish(temp.Name(), file.Name); err != nil {
		return err
	}
	if absolute, err := filepath.Abs(file.Path); err == nil {
		file.Path = absolute
	}
	message.File = &file
	_ = os.Remove(o.partPath()) // if this fails, it is swept later
	m.Observer.FileProgress(message, file.Size)
	m.Observer.FileReceived(message)
	m.Inbox.Receipts.ConfirmDownload(message)
	return nil
}

// decrypt writes the file in the clear, and notes its size and hash.
func (o *offer) decrypt(temp *os.File, arriving io.Reader, file *mcdata.File) (err error) {
	if o.message.Encrypted {
		arriving = o.opener.OpenFile(arriving)
	}
	sum := sha256.New()
	file.Size, err = copyLarge(io.MultiWriter(temp, sum), arriving)
	if lacked := keys.LackedKey(err); lacked != nil {
		return fileleg.Reason(lacked.Error()) // the sender is told this one
	}
	if fileleg.ReasonFor(err) == fileleg.DiskFull {
		return fmt.Errorf("there is no room for it in %s: %w", o.manager.DownloadDir, err)
	}
	if err != nil {
		return err
	}
	file.SHA256 = sum.Sum(nil)
	return temp.Sync()
}
