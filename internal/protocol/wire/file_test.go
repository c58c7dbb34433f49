package wire_test

import (
	"encoding/hex"
	"reflect"
	"testing"
	"time"

	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/mcdata"
)

func TestFileSignallingAndItsNotification(t *testing.T) {
	const ids = "01000000000000000000000000000000" + "02000000000000000000000000000000"
	at := time.Date(2026, 3, 1, 12, 0, 0, 0, time.UTC)
	offer := wire.Signalling{File: true, Time: at, Conversation: [16]byte{1}, Message: [16]byte{2}, Receipts: mcdata.WantDownloaded, Mandatory: true}
	got, err := wire.DecodeFileSignalling([][]byte{offer.Encode()})
	if text := hex.EncodeToString(offer.Encode()); text != "020069a42a40"+ids+"91a1" || err != nil || !reflect.DeepEqual(got, offer) {
		t.Errorf("%s was read as %+v, %v", text, got, err)
	}
	if _, err := wire.DecodeSignalling(offer.Encode()); err == nil {
		t.Error("a file passed for a message")
	}

	done := wire.Notification{Disposition: wire.FileDownloaded, Time: at, Conversation: [16]byte{1}, Message: [16]byte{2}}
	data := done.Encode()
	read, err := wire.DecodeNotification(data)
	if text := hex.EncodeToString(data); text != "06030069a42a40"+ids || err != nil || read.Receipts()[0].Status != mcdata.Downloaded {
		t.Errorf("%s was read as %+v, %v", text, read, err)
	}
	data[1] = 5
	if _, err := wire.DecodeNotification(data); err == nil {
		t.Error("a reserved kind was taken")
	}
}
