package kamailio

import (
	"bufio"
	"errors"
	"fmt"
	"net"
	"strings"
	"testing"

	"github.com/adhoc-mcx/muster/mcdata"
)

func config(t *testing.T) Config {
	t.Helper()
	if _, err := find(); err != nil {
		t.Skip(err)
	}
	stream, err := FreeSocket(mcdata.TCP)
	if err != nil {
		t.Fatal(err)
	}
	packets := Socket{mcdata.UDP, stream.Address}
	return Config{
		File:    "testdata/answer.cfg",
		Defines: map[string]string{"STREAM": stream.String(), "PACKETS": packets.String(), "REASON": `"As Defined"`},
		Sockets: []Socket{stream, packets},
	}
}

func TestAnswersUntilStopped(t *testing.T) {
	config := config(t)
	p, err := Start(t.Context(), config)
	if err != nil {
		t.Fatal(err)
	}
	defer p.Stop()

	conn, err := net.Dial("tcp", config.Sockets[0].Address.String())
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close()
	fmt.Fprintf(conn, "OPTIONS sip:a@127.0.0.1 SIP/2.0\r\nVia: SIP/2.0/TCP %s;branch=z9hG4bK1\r\nFrom: <sip:b@127.0.0.1>;tag=1\r\n"+
		"To: <sip:a@127.0.0.1>\r\nCall-ID: 1\r\nCSeq: 1 OPTIONS\r\nContent-Length: 0\r\n\r\n", conn.LocalAddr())
	if line, err := bufio.NewReader(conn).ReadString('\n'); line != "SIP/2.0 200 As Defined\r\n" {
		t.Errorf("answer = %q, %v", line, err)
	}

	p.Stop()
	if !strings.Contains(p.Log(), "asked with OPTIONS") {
		t.Errorf("log = %q", p.Log())
	}
	for _, socket := range config.Sockets {
		if socket.listens() {
			t.Errorf("%s is still open", socket)
		}
	}
}

func TestBadConfigurationShowsTheLog(t *testing.T) {
	config := config(t)
	delete(config.Defines, "REASON")
	_, err := Start(t.Context(), config)
	if err == nil || errors.Is(err, ErrMissing) || !strings.Contains(err.Error(), "answer.cfg") {
		t.Errorf("error = %v, want the place of the mistake", err)
	}
}
