package client_test

import (
	"bytes"
	"context"
	"crypto/sha256"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"testing"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/protocol/protect"
	"github.com/adhoc-mcx/muster/internal/testkit/labtest"
	"github.com/adhoc-mcx/muster/keystore"
	"github.com/adhoc-mcx/muster/mcdata"
)

const mib = 1 << 20

// testFile is random bytes on disk.
type testFile struct {
	path string
	data []byte
}

func newFile(t *testing.T, name string, size int) testFile {
	t.Helper()
	f := testFile{filepath.Join(t.TempDir(), name), make([]byte, size)}
	_, _ = rand.NewChaCha8([32]byte{}).Read(f.data)
	must(t, os.WriteFile(f.path, f.data, 0o600))
	return f
}

func (f testFile) to(names ...string) client.FileDraft {
	return client.FileDraft{Target: to(names...), Path: f.path, Receipt: true}
}

// arrives takes the device's next file, which must be this one.
func (f testFile) arrives(t *testing.T, d *labtest.Device) mcdata.Message {
	t.Helper()
	m := labtest.Await[client.FileReceived](d).Message
	got, err := os.ReadFile(m.File.Path)
	must(t, err)
	if sum := sha256.Sum256(f.data); !bytes.Equal(got, f.data) || !bytes.Equal(m.File.SHA256, sum[:]) || m.File.Size != int64(len(got)) {
		t.Fatalf("%s got another file: %d bytes of %d, %+v", d.Profile().User.Name(), len(got), len(f.data), m.File)
	}
	return m
}

func into(dir string) func(*client.Config) {
	return func(config *client.Config) { config.DownloadDir = dir }
}

func over(transport mcdata.Transport) func(*client.Config) {
	return func(config *client.Config) { config.Profile.Media = mcdata.MediaTransport(transport) }
}

func asking(config *client.Config) { config.ManualDownload = true }

func filesIn(t *testing.T, dir string) (names []string) {
	t.Helper()
	entries, err := os.ReadDir(dir)
	must(t, err)
	for _, entry := range entries {
		names = append(names, entry.Name())
	}
	return names
}

func sendFile(t *testing.T, d *labtest.Device, draft client.FileDraft) *client.Sent {
	t.Helper()
	sent, err := d.SendFile(t.Context(), draft)
	must(t, err)
	return sent
}

func beginFile(ctx context.Context, d *labtest.Device, draft client.FileDraft) <-chan error {
	done := make(chan error, 1)
	go func() {
		_, err := d.SendFile(ctx, draft)
		done <- err
	}()
	return done
}

func awaitFailure(t *testing.T, d *labtest.Device, reason string) {
	t.Helper()
	contains(t, labtest.Await(d, func(e client.FileFailed) bool { return !e.Resumes }).Reason, reason)
}

func TestLargeFileReachesThreeTransportsPastAStallAndACut(t *testing.T) {
	t.Parallel()
	const size = protect.MaxPortableFile + 5*mib
	stall, cut, upload := stalling(t, overTLS, mib), cutting(overTCP, 12*mib), cutting(anyTransport, 2*size).onUpload()
	stall.each = true // on a slow machine the server gives up on the first, and resumes
	lab, file := startWithValves(t, stall, cut, upload), newFile(t, "video.mp4", size)
	desk := lab.Connect("desk")
	stalled := lab.Connect("medic-1", into(t.TempDir()), over(mcdata.TLS))
	cutOff := lab.Connect("medic-2", into(t.TempDir()), over(mcdata.TCP))
	channel := lab.Connect("boat-1", into(t.TempDir()), over(mcdata.DataChannel))
	group := desk.Muster(client.OpenOptions{Target: to("medic-1", "medic-2", "boat-1")}, stalled, cutOff, channel)

	sent := sendFile(t, desk, client.FileDraft{Target: in(group), Path: file.path, Receipt: true})
	for _, d := range []*labtest.Device{cutOff, channel} {
		m := file.arrives(t, d)
		equal(t, "group and encryption", fmt.Sprint(m.Group, m.Encrypted), fmt.Sprint(group, true))
	}
	stall.await(t)
	cut.await(t)
	_, outcome := desk.Deliver(client.Draft{Target: in(group), Options: client.Options{Priority: mcdata.Emergency}, Text: "Get out"})
	equal(t, "reached past the transfer", names(outcome.Reached), "boat-1 medic-1 medic-2")
	equal(t, "files at the stalled recipient", len(labtest.Untaken[client.FileReceived](stalled)), 0)

	stall.release()
	file.arrives(t, stalled)
	confirmed, _ := sent.AwaitReceipts(t.Context())
	equal(t, "downloaded", names(confirmed), "boat-1 medic-1 medic-2")
	equal(t, "warnings of a fallback", labtest.Untaken[client.Warning](channel), nil)
	if up, down := upload.total.Load(), cut.total.Load(); up > size+mib || down > size+6*mib {
		t.Errorf("of %d bytes, %d went up, and %d to the recipient who was cut off", size, up, down)
	}
}

func TestFilesOfEachSizeAroundALimitArriveWhole(t *testing.T) {
	lab := start(t)
	desk, medic := lab.Connect("desk"), lab.Connect("medic-1", into(t.TempDir()))
	for _, clear := range []bool{false, true} {
		for _, size := range []int{0, 1, 59_991, 59_992, 59_993, 64 << 10, mib + 1} {
			file := newFile(t, "a.bin", size)
			draft := file.to("medic-1")
			draft.Clear = clear
			sendFile(t, desk, draft)
			offered := labtest.Await[client.FileOffered](medic).Message
			equal(t, "size on offer", offered.File.Size, int64(size))
			equal(t, "encrypted", file.arrives(t, medic).Encrypted, !clear)
		}
	}
}

func TestFileCarriesEveryElement(t *testing.T) {
	lab, dir := start(t), t.TempDir()
	desk, medic := lab.Connect("desk", over(mcdata.DataChannel)), lab.Connect("medic-1", into(dir), asking)
	file := newFile(t, `地図 "é" 100%25.png`, 10)
	sent := sendFile(t, desk, client.FileDraft{
		Target: client.Target{Where: "role=medic"}, Path: file.path, Mandatory: true, Receipt: true, Metadata: "floor=2", ReplyTo: mcdata.MessageID{1},
		Options: client.Options{Priority: mcdata.Emergency, As: alias("duty-officer"), WithLocation: true},
	})
	m := file.arrives(t, medic)
	equal(t, "elements", fmt.Sprint(m.ID, m.Conversation, m.Group, m.From, m.Alias, m.Priority, m.Metadata, m.File.Mandatory),
		fmt.Sprint(sent.Message.ID, sent.Message.Conversation, sent.Message.Group, user("desk"), alias("duty-officer"), mcdata.Emergency, "floor=2", true))
	equal(t, "reply", m.ReplyTo, mcdata.MessageID{1})
	near(t, m.Location, *desk.Position())
	desk.AwaitReceipt("medic-1", mcdata.Downloaded)
	equal(t, "folder", filesIn(t, dir), []string{filepath.Base(file.path)})
	equal(t, "journal", history(t, medic.Client)[0].Message.File, m.File)
	equal(t, "emergency state", desk.InEmergency(), true)
}

func TestBrokenUploadResumes(t *testing.T) {
	t.Parallel()
	cut := cutting(anyTransport, 8*mib).onUpload()
	lab, file := startWithValves(t, cut), newFile(t, "a.bin", 10*mib)
	desk, medic := lab.Connect("desk"), lab.Connect("medic-1", into(t.TempDir()))
	sendFile(t, desk, file.to("medic-1"))
	cut.await(t)
	file.arrives(t, medic)
	if total := cut.total.Load(); total > 14*mib {
		t.Errorf("%d bytes went up", total)
	}
}

func TestUploadOutlastsItsLink(t *testing.T) {
	t.Parallel()
	stall := stalling(t, anyTransport, mib).onUpload()
	lab, file := startWithValves(t, stall), newFile(t, "a.bin", 4*mib)
	cable := newCable(t, lab)
	desk, medic := lab.Connect("desk", cable.use), lab.Connect("medic-1", into(t.TempDir()))
	done := beginFile(t.Context(), desk, file.to("medic-1"))
	stall.await(t)
	cable.dropClient()
	must(t, next(t, done))
	file.arrives(t, medic)
	desk.AwaitReceipt("medic-1", mcdata.Downloaded)
}

func TestUploadThatEndsEarlyLeavesNoHalfFile(t *testing.T) {
	for reason, end := range map[string]func(*labtest.Device, mcdata.MessageID, testFile) error{
		"cancelled by the sender": func(desk *labtest.Device, id mcdata.MessageID, _ testFile) error {
			return desk.CancelFile(t.Context(), id)
		},
		"the file changed": func(_ *labtest.Device, _ mcdata.MessageID, file testFile) error { return os.Truncate(file.path, 1) },
	} {
		t.Run(reason, func(t *testing.T) {
			t.Parallel()
			stall, dir := stalling(t, anyTransport, mib).onUpload(), t.TempDir()
			lab, file := startWithValves(t, stall), newFile(t, "a.bin", 8*mib)
			desk, medic := lab.Connect("desk"), lab.Connect("medic-1", into(dir))
			done := beginFile(t.Context(), desk, file.to("medic-1"))
			id := labtest.Await[client.FileProgress](medic).Message.ID
			must(t, end(desk, id, file))
			stall.release()
			contains(t, fmt.Sprint(next(t, done)), reason)
			awaitFailure(t, medic, reason)
			equal(t, "folder", filesIn(t, dir), nil)
			contains(t, history(t, desk.Client)[0].Failure, reason)
		})
	}
}

func TestFileIsRefusedBeforeItIsUploaded(t *testing.T) {
	lab := start(t, "fd.max_size=1000", "fd.spool_quota=1500", "withhold.file=role=crew")
	desk, medic := lab.Connect("desk"), lab.Connect("medic-1", into(t.TempDir()), asking)
	lab.Connect("boat-1", into(t.TempDir()))
	fails := func(d *labtest.Device, draft client.FileDraft) error {
		_, err := d.SendFile(t.Context(), draft)
		return err
	}
	largest := newFile(t, "a", 1000)
	refused(t, fails(desk, newFile(t, "b", 1001).to("medic-1")), mcdata.WarnFileTooLarge)
	refused(t, fails(lab.Connect("cadet"), largest.to("medic-1")), mcdata.WarnInitiateNotAllowed)
	wantError(t, fails(desk, largest.to("medic-2", "boat-1")), client.ErrUnanswered, "none of the recipients")
	wantError(t, fails(desk, client.FileDraft{Target: to("medic-1"), Path: t.TempDir()}), client.ErrInvalid, "not a plain file")
	wantError(t, fails(lab.Connect("desk", withKeys()), largest.to("medic-1")), client.ErrNoKey, "--clear")

	sendFile(t, desk, largest.to("medic-1"))
	contains(t, refused(t, fails(desk, largest.to("medic-1")), 0), "spool is full")

	group := desk.Muster(client.OpenOptions{Target: to("medic-1"), Broadcast: true}, medic)
	refused(t, fails(medic, client.FileDraft{Target: in(group), Path: newFile(t, "c", 1).path}), mcdata.WarnMayNotTransmit)
}

func TestSenderHearsOfEachWhoCannotTakeAFile(t *testing.T) {
	lab := start(t)
	desk, blocked := lab.Connect("desk"), newFile(t, "no folder", 0)
	lab.Connect("medic-1")
	lab.Connect("medic-2", into(blocked.path))
	wrongKey := lab.Connect("boat-1", into(t.TempDir()), withKeys(keystore.NewGroupKey(desk.Profile().PreconfiguredGroup)))
	sent := sendFile(t, desk, newFile(t, "a", 10).to("medic-1", "medic-2", "boat-1", "boat-2"))
	for name, reason := range map[string]string{"medic-1": "takes no files", "medic-2": "cannot store", "boat-1": "under key", "boat-2": "offline"} {
		contains(t, desk.AwaitReceipt(name, mcdata.Undelivered).Reason, reason)
	}
	awaitFailure(t, wrongKey, "under key")
	if confirmed, silent := sent.AwaitReceipts(t.Context()); len(confirmed)+len(silent) > 0 {
		t.Errorf("confirmed %v, and still awaited %v", confirmed, silent)
	}
}

func TestRefusedDataChannelFallsBackToTLS(t *testing.T) {
	lab, file := start(t, "media.datachannel_listen="), newFile(t, "a", 10)
	desk, medic := lab.Connect("desk", over(mcdata.DataChannel)), lab.Connect("medic-1", into(t.TempDir()), over(mcdata.DataChannel))
	group := desk.Muster(client.OpenOptions{Target: to("medic-1")}, medic)
	desk.Say(group, "Hello")
	medic.Hear("Hello")
	sendFile(t, desk, file.to("medic-1"))
	file.arrives(t, medic)
	for _, d := range []*labtest.Device{desk, medic} {
		d.AwaitWarning("falls back to tls")
		equal(t, "further warnings", labtest.Untaken[client.Warning](d), nil)
	}
}
