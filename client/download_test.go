package client_test

import (
	"bytes"
	"crypto/sha256"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/protocol/protect"
	"github.com/adhoc-mcx/muster/internal/protocol/sealsize"
	"github.com/adhoc-mcx/muster/internal/protocol/sipua"
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/internal/testkit/labtest"
	"github.com/adhoc-mcx/muster/mcdata"
	"github.com/adhoc-mcx/muster/media"
)

func TestLateAnswerGetsTheWholeFileAndADeclineReachesTheSender(t *testing.T) {
	lab, file := start(t), newFile(t, "a", mib)
	desk := lab.Connect("desk")
	late, unwilling := lab.Connect("medic-1", into(t.TempDir()), asking), lab.Connect("medic-2", into(t.TempDir()), asking)
	sent := sendFile(t, desk, file.to("medic-1", "medic-2"))
	id := sent.Message.ID
	for _, d := range []*labtest.Device{late, unwilling} {
		equal(t, "waiting", labtest.Await[client.FileOffered](d).Waiting, true)
		equal(t, "on offer", d.Offers()[0].ID, id)
	}
	must(t, unwilling.DeclineFile(id))
	wantError(t, unwilling.AcceptFile(id), client.ErrInvalid, "not waiting")
	must(t, late.AcceptFile(id))
	file.arrives(t, late)
	confirmed, _ := sent.AwaitReceipts(t.Context())
	outcome, err := sent.Outcome(t.Context())
	must(t, err)
	equal(t, "fates", names(confirmed)+"; "+missed(outcome), "medic-1; medic-2: declined")
}

func TestUnansweredOfferExpires(t *testing.T) {
	lab := start(t, "fd.keep=1s")
	desk, medic := lab.Connect("desk"), lab.Connect("medic-1", into(t.TempDir()), asking)
	sendFile(t, desk, newFile(t, "a", 1).to("medic-1"))
	contains(t, desk.AwaitReceipt("medic-1", mcdata.Undelivered).Reason, "not downloaded in time")
	awaitFailure(t, medic, "withdrawn")
	equal(t, "offers", medic.Offers(), nil)
}

func TestRecipientCancelsForThemselvesAlone(t *testing.T) {
	t.Parallel()
	stall, dir := stalling(t, overTCP, mib), t.TempDir()
	lab, file := startWithValves(t, stall), newFile(t, "a", 4*mib)
	desk, medic, boat := lab.Connect("desk"), lab.Connect("medic-1", into(dir), over(mcdata.TCP)), lab.Connect("boat-1", into(t.TempDir()))
	sent := sendFile(t, desk, file.to("medic-1", "boat-1"))
	stall.await(t)
	must(t, medic.CancelFile(t.Context(), sent.Message.ID))
	contains(t, desk.AwaitReceipt("medic-1", mcdata.Undelivered).Reason, "cancelled by the recipient")
	equal(t, "folder", filesIn(t, dir), nil)
	file.arrives(t, boat)
	refused(t, lab.Connect("boat-2").CancelFile(t.Context(), sent.Message.ID), mcdata.WarnNoSuchTransmission)
}

func TestDownloadResumesInTheNextProcess(t *testing.T) {
	for name, keepsStart := range map[string]bool{"from where it stopped": true, "from the start if that is lost": false} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			const size = 10 * mib
			stall := stalling(t, overTCP, 8*mib)
			lab, file := startWithValves(t, stall), newFile(t, "a", size)
			config := onDisk(t, lab, "medic-1")
			config.DownloadDir, config.Profile.Media = t.TempDir(), "tcp"
			desk, medic := lab.Connect("desk"), labtest.Connect(t, config)
			sendFile(t, desk, file.to("medic-1"))
			stall.await(t)
			must(t, medic.Close())
			stall.release()
			equal(t, "folder", filesIn(t, config.DownloadDir), nil)
			scratch := filepath.Join(filepath.Dir(config.Journal), "transfers")
			if !keepsStart {
				must(t, os.RemoveAll(scratch))
			}

			file.arrives(t, labtest.Connect(t, config))
			desk.AwaitReceipt("medic-1", mcdata.Downloaded)
			equal(t, "resumed", stall.total.Load() < size+5*mib, keepsStart)
			equal(t, "ciphertext left", filesIn(t, scratch), nil)
		})
	}
}

func TestFullDiskIsToldToBothSides(t *testing.T) {
	lab, dir := start(t), t.TempDir()
	desk, medic := lab.Connect("desk"), lab.Connect("medic-1", into(dir), asking)
	id := sendFile(t, desk, newFile(t, "a", mib).to("medic-1")).Message.ID
	labtest.Await[client.FileOffered](medic)
	must(t, os.Symlink("/dev/full", filepath.Join(dir, ".muster-"+id.String()+".part")))
	must(t, medic.AcceptFile(id))
	awaitFailure(t, medic, "no space left")
	contains(t, desk.AwaitReceipt("medic-1", mcdata.Undelivered).Reason, "the disk is full")
	equal(t, "folder", filesIn(t, dir), nil)
}

// pushFile offers the client a file in the clear, and sends content for it.
func (v *vendor) pushFile(file media.File, content string) error {
	v.t.Helper()
	stream, offer, err := v.endpoint.Offer(mcdata.TCP, media.SessionOptions{Direction: media.SendOnly, File: &file})
	must(v.t, err)
	defer stream.Close()
	body := wire.Body{
		SDP: offer, Info: &wire.Info{RequestType: wire.FDSession, CallingUser: user("bob")},
		Signalling: [][]byte{wire.Signalling{File: true, Message: mcdata.NewMessageID()}.Encode()},
	}
	dialog, res, err := v.flow.Load().Invite(v.t.Context(), sipua.Invitation{
		Outgoing: sipua.Outgoing{Target: string(user("ann")), From: "sip:mcdata@vendor.example", Contact: "<sip:fd@vendor.example>", Body: body.Encode()},
		Handler:  func(req *sipua.Request) { req.Respond(200, sipua.Reply{}) },
	})
	must(v.t, err)
	answer, err := res.Body()
	must(v.t, err)
	must(v.t, stream.SetAnswer(answer.SDP))
	must(v.t, stream.Connect(v.t.Context()))
	defer func() { _, _ = dialog.Bye(v.t.Context(), wire.Bye{Text: wire.CauseSucceeded.Error()}) }()
	return stream.SendFile(v.t.Context(), strings.NewReader(content), nil)
}

func TestAnotherVendorsFileIsVerifiedAndStaysInTheFolder(t *testing.T) {
	dir := t.TempDir()
	v, ann := startVendor(t, into(dir))
	sum := sha256.Sum256([]byte("hello"))
	file := media.File{Name: "../../.profile", Size: 5, Hashes: map[string][]byte{"sha-256": sum[:]}}

	if err := v.pushFile(file, "jello"); err == nil {
		t.Error("a file with the wrong hash was confirmed")
	}
	awaitFailure(t, ann, "does not match its hash")
	equal(t, "folder", filesIn(t, dir), nil)

	must(t, v.pushFile(file, "hello"))
	must(t, v.pushFile(file, "hello"))
	equal(t, "folder", filesIn(t, dir), []string{"_ (2).profile", "_.profile"})
}

func TestFileForAnotherVendorsServerIsSealedInOneStep(t *testing.T) {
	v, ann := startVendor(t)
	file := newFile(t, "a.pdf", 70_000)
	done := beginFile(t.Context(), ann, file.to("bob"))
	stream := next(t, v.sessions)
	must(t, stream.Connect(t.Context()))
	sealed, err := os.Create(filepath.Join(t.TempDir(), "sealed"))
	must(t, err)
	defer sealed.Close()
	last, err := stream.ReceiveFile(t.Context(), sealed, media.ReceiveOptions{})
	must(t, err)
	equal(t, "results before the last chunk is answered", len(done), 0)
	last.Respond(200, "")
	must(t, next(t, done))

	opened, err := io.ReadAll(protect.OpenFile(sealed, v.findKey))
	must(t, err)
	equal(t, "the same content", bytes.Equal(opened, file.data), true)
	equal(t, "size on offer", stream.File().Size, sealsize.Sealed(70_000))
}
