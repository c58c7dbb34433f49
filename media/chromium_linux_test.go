package media

import (
	"bytes"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/adhoc-mcx/muster/mcdata"
)

// isolatedVariable marks the copy of the test that runs in its own network namespace.
const isolatedVariable = "MUSTER_TEST_ISOLATED"

// TestChromium follows the script at the end of testdata/peer.html.
func TestChromium(t *testing.T) {
	if _, err := exec.LookPath("chromium"); err != nil {
		t.Skip("needs Chromium: install the Debian package chromium")
	}
	if os.Getenv(isolatedVariable) == "" {
		runIsolated(t)
		return
	}
	raiseLoopback(t)
	b := startBrowser(t)
	client, server := start(t, Config{}), start(t, Config{DataChannelAddr: ":0", Host: "127.0.0.1"})

	s := b.call(client, SessionOptions{})
	body := randomBytes(300_000)
	outcome := send(s, Message{ContentType: "a/b", Body: body})
	echo, err := s.Receive(b.life)
	check(t, err)
	if !bytes.Equal(echo.Body, body) {
		t.Error("the echo differs")
	}
	echo.Respond(200, "")
	check(t, <-outcome)
	check(t, s.Close())

	file := randomBytes(1 << 20)
	sum := sha256.Sum256(file)
	s = b.call(server, SessionOptions{Direction: SendOnly, File: &File{Size: 1 << 20, Hashes: map[string][]byte{"sha-256": sum[:]}}})
	check(t, s.SendFile(b.life, bytes.NewReader(file), nil))
	check(t, s.Close())

	b.takeFile(server) // on an even stream, so we are the DTLS server
	b.takeFile(client) // on an odd one
	<-b.life.Done()
	wantError(t, context.Cause(b.life), errPageDone)
}

// runIsolated runs the test again where loopback is the only network, whatever Chromium tries.
func runIsolated(t *testing.T) {
	command := exec.CommandContext(t.Context(), os.Args[0], "-test.run=^"+t.Name()+"$", "-test.v", "-test.timeout=3m")
	command.Env = append(os.Environ(), isolatedVariable+"=1")
	command.SysProcAttr = &syscall.SysProcAttr{
		Cloneflags:  syscall.CLONE_NEWUSER | syscall.CLONE_NEWNET,
		UidMappings: []syscall.SysProcIDMap{{HostID: os.Getuid(), Size: 1}},
		GidMappings: []syscall.SysProcIDMap{{HostID: os.Getgid(), Size: 1}},
	}
	var output bytes.Buffer
	command.Stdout, command.Stderr = &output, &output
	if err := command.Start(); err != nil {
		t.Skipf("needs user and network namespaces to keep Chromium on loopback: %v", err)
	}
	if err := command.Wait(); err != nil || !bytes.Contains(output.Bytes(), []byte("--- PASS: "+t.Name())) {
		t.Fatalf("%v\n%s", err, &output)
	}
}

func raiseLoopback(t *testing.T) {
	socket, err := unix.Socket(unix.AF_INET, unix.SOCK_DGRAM, 0)
	check(t, err)
	defer unix.Close(socket)
	request, err := unix.NewIfreq("lo")
	check(t, err)
	request.SetUint16(unix.IFF_UP | unix.IFF_LOOPBACK)
	check(t, unix.IoctlIfreq(socket, unix.SIOCSIFFLAGS, request))
}

var errPageDone = errors.New("the page has finished")

// A browser swaps SDP with the test over HTTP.
type browser struct {
	t        *testing.T
	life     context.Context // ends with the page's verdict
	to, from chan []byte
}

func startBrowser(t *testing.T) *browser {
	limited, release := context.WithTimeout(t.Context(), 2*time.Minute)
	life, end := context.WithCancelCause(limited)
	t.Cleanup(release)
	b := &browser{t, life, make(chan []byte, 1), make(chan []byte, 1)}
	site := httptest.NewServer(b.handler(end))
	t.Cleanup(site.Close)

	home := t.TempDir()
	command := exec.Command("chromium", "--headless", "--no-sandbox", "--disable-gpu", "--disable-dev-shm-usage", "--no-first-run",
		"--user-data-dir="+home, "--disable-background-networking", "--disable-component-update", "--disable-extensions",
		"--no-proxy-server", "--allow-loopback-in-peer-connection", "--disable-features=WebRtcHideLocalIpsWithMdns",
		site.URL+"/peer.html")
	command.Env = []string{"PATH=" + os.Getenv("PATH"), "HOME=" + home}
	command.SysProcAttr = &syscall.SysProcAttr{Setpgid: true, Pdeathsig: syscall.SIGKILL}
	var log bytes.Buffer
	command.Stderr = &log // Wait then lasts until all its processes have let go of the pipe
	check(t, command.Start())
	exited := make(chan struct{})
	go func() {
		end(fmt.Errorf("chromium exited: %w", command.Wait()))
		close(exited)
	}()
	t.Cleanup(func() {
		_ = syscall.Kill(-command.Process.Pid, syscall.SIGKILL)
		if <-exited; t.Failed() {
			t.Logf("%v\n%s", context.Cause(life), &log)
		}
	})
	return b
}

func (b *browser) handler(end context.CancelCauseFunc) http.Handler {
	mux := http.NewServeMux()
	mux.Handle("GET /", http.FileServer(http.Dir("testdata")))
	mux.HandleFunc("POST /take", func(w http.ResponseWriter, _ *http.Request) {
		select {
		case sdp := <-b.to:
			_, _ = w.Write(sdp)
		case <-b.life.Done():
		}
	})
	mux.HandleFunc("POST /give", func(_ http.ResponseWriter, r *http.Request) {
		sdp, _ := io.ReadAll(r.Body)
		b.from <- sdp
	})
	mux.HandleFunc("POST /done", func(_ http.ResponseWriter, r *http.Request) {
		if fault, _ := io.ReadAll(r.Body); len(fault) > 0 {
			end(fmt.Errorf("the page failed: %s", fault))
		}
		end(errPageDone)
	})
	return mux
}

func (b *browser) sdp() []byte {
	select {
	case sdp := <-b.from:
		b.t.Logf("Chromium's SDP:\n%s", sdp)
		return sdp
	case <-b.life.Done():
		b.t.Fatal(context.Cause(b.life))
		return nil
	}
}

func (b *browser) call(e *Endpoint, o SessionOptions) *Session {
	s, offer, err := e.Offer(mcdata.DataChannel, o)
	check(b.t, err)
	b.to <- offer
	check(b.t, s.SetAnswer(b.sdp()))
	check(b.t, s.Connect(b.life))
	return s
}

func (b *browser) takeFile(e *Endpoint) {
	s, answer, err := e.Answer(b.sdp(), SessionOptions{})
	check(b.t, err)
	b.to <- answer
	described := s.File()
	file := make([]byte, described.Size)
	in, err := s.ReceiveFile(b.life, into(file), ReceiveOptions{})
	check(b.t, err)
	if sum := sha256.Sum256(file); !bytes.Equal(sum[:], described.Hashes["sha-256"]) || described.Name != "from the browser.bin" {
		b.t.Errorf("received something else than %+v", described)
	}
	in.Respond(200, "")
	<-s.Done()
	wantError(b.t, s.Err(), ErrClosed)
}
