package command

import (
	"bytes"
	"testing"
	"testing/synctest"
	"time"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/mcdata"
)

func TestATerminalShowsRateAndTimeLeftOnOneLine(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var out, terminal bytes.Buffer
		printer := &Printer{Out: &out, Err: &terminal, Terminal: true}
		m := mcdata.Message{File: &mcdata.File{Size: 100e6}}
		for _, done := range []int64{0, 10e6, 20e6} {
			printer.Print(EventOf(client.FileProgress{Message: m, Done: done}, ""))
			time.Sleep(2 * time.Second)
		}
		printer.Print(Done("send-file", "", "sent"))
		want := "0% of 100 MB" + eraseLine + "10% of 100 MB" + eraseLine + "20% of 100 MB, 5.0 MB/s, 17s left" + eraseLine
		if terminal.String() != want || out.String() != "sent\n" {
			t.Errorf("the terminal got %q, and stdout %q", &terminal, &out)
		}
	})
}
