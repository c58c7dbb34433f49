package wire_test

import (
	"runtime"
	"strings"
	"testing"

	"github.com/adhoc-mcx/muster/internal/protocol/wire"
)

func TestBodyPastALimitIsRefusedCheaply(t *testing.T) {
	const info, size = "application/vnd.3gpp.mcdata-info+xml", 16 << 20
	for want, body := range map[string]wire.Encoded{
		"deeper than the limit": {ContentType: info, Data: []byte(strings.Repeat("<a>", 300_000))},
		"the limit is 1048576":  {ContentType: info, Data: []byte("<a>" + strings.Repeat("<b/>", size/4) + "</a>")},
		"more than 1,023 parts": {ContentType: "multipart/mixed;boundary=b", Data: []byte(strings.Repeat("--b\r\n\r\nx\r\n", size/10))},
	} {
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		_, err := body.Decode()
		runtime.ReadMemStats(&after)
		if used := after.TotalAlloc - before.TotalAlloc; err == nil || !strings.Contains(err.Error(), want) || used > size/2 {
			t.Errorf("got %v after %d bytes of memory, want %q", err, used, want)
		}
	}
	shallow := wire.Encoded{ContentType: info, Data: []byte("<mcdatainfo>" + strings.Repeat("<b/><c></c>", 1000) + "</mcdatainfo>")}
	if _, err := shallow.Decode(); err != nil {
		t.Error(err)
	}
}
