package media

import (
	"bytes"
	"context"
	"crypto/rand"
	"errors"
	"io"
	"runtime"
	"slices"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/adhoc-mcx/muster/mcdata"
)

type writerAt func(b []byte, offset int64) error

func (w writerAt) WriteAt(b []byte, offset int64) (int, error) { return len(b), w(b, offset) }

func into(file []byte) writerAt {
	return func(b []byte, offset int64) error { copy(file[offset:], b); return nil }
}

var nowhere = writerAt(func([]byte, int64) error { return nil })

// blank gives whatever the caller's buffer holds already.
type blank struct{}

func (blank) Read(b []byte) (int, error) { return len(b), nil }

func randomBytes(size int) []byte {
	b := make([]byte, size)
	rand.Read(b)
	return b
}

func pushPair(t testing.TB, transport mcdata.Transport, file File) (sender, receiver *Session) {
	t.Helper()
	return pairWith(t, start(t, Config{}), start(t, listening), transport, SessionOptions{Direction: SendOnly, File: &file}, SessionOptions{})
}

func sendFile(ctx context.Context, s *Session, r io.Reader) <-chan error {
	outcome := make(chan error, 1)
	go func() { outcome <- s.SendFile(ctx, r, nil) }()
	return outcome
}

// stalling gives the bytes of start, and then blocks until the test ends.
func stalling(t *testing.T, start []byte) io.Reader {
	r, w := io.Pipe()
	t.Cleanup(func() { w.Close() })
	return io.MultiReader(bytes.NewReader(start), r)
}

// upon returns options that call f when the file has been written up to offset.
func upon(offset int64, f func()) ReceiveOptions {
	return ReceiveOptions{Progress: func(reached int64) {
		if reached == offset {
			f()
		}
	}}
}

func transfer(t testing.TB, sender, receiver *Session, r io.Reader, w io.WriterAt) {
	t.Helper()
	outcome := sendFile(t.Context(), sender, r)
	in, err := receiver.ReceiveFile(t.Context(), w, ReceiveOptions{})
	check(t, err)
	in.Respond(200, "")
	check(t, <-outcome)
}

func TestFilesCross(t *testing.T) {
	eachTransport(t, func(t *testing.T, transport mcdata.Transport) {
		for _, size := range []int{0, 1, fileBlockSize, 5<<20 + 1} {
			file, copied := randomBytes(size), make([]byte, size)
			a, b := pushPair(t, transport, File{Size: int64(size)})
			var sent []int64
			outcome := make(chan error, 1)
			go func() {
				outcome <- a.SendFile(t.Context(), bytes.NewReader(file), func(offset int64) { sent = append(sent, offset) })
			}()
			var written int64
			in, err := b.ReceiveFile(t.Context(), into(copied), ReceiveOptions{Progress: func(offset int64) {
				if !bytes.Equal(copied[written:offset], file[written:offset]) {
					t.Errorf("told of %d bytes before they were written", offset)
				}
				written = offset
			}})
			check(t, err)
			in.Respond(200, "")
			check(t, <-outcome)
			if written != int64(size) || !slices.IsSorted(sent) || slices.Index(sent, int64(size)) != len(sent)-1 {
				t.Errorf("of %d bytes, %d were written and %v sent", size, written, sent)
			}
		}
	})
}

func TestReceiverDecidesTheOutcome(t *testing.T) {
	a, b := pushPair(t, mcdata.TCP, File{Size: 200_000})
	outcome := sendFile(t.Context(), a, blank{})
	in, err := b.ReceiveFile(t.Context(), nowhere, ReceiveOptions{})
	check(t, err)
	in.Respond(400, "wrong hash")
	wantStatus(t, <-outcome, 400)
	wantMention(t, a.SendFile(t.Context(), blank{}, nil), "only one file")
	wantMention(t, b.SendFile(t.Context(), blank{}, nil), "the other way")
}

func TestBrokenTransferResumesByPushAndByPull(t *testing.T) {
	eachTransport(t, func(t *testing.T, transport mcdata.Transport) {
		const size, cut = 400_000, 150_001
		file, copied := randomBytes(size), make([]byte, size)
		whole := File{Name: "map", Size: size, Hashes: map[string][]byte{"sha-1": {1}}}
		a, b := pushPair(t, transport, whole)
		outcome := sendFile(t.Context(), a, stalling(t, file[:cut]))
		_, err := b.ReceiveFile(t.Context(), into(copied), upon(cut, func() { a.Close() }))
		wantError(t, err, ErrClosed)
		wantError(t, <-outcome, ErrClosed)

		middle := whole
		middle.Offset, middle.End = cut, 2*cut
		a, b = pushPair(t, transport, middle)
		transfer(t, a, b, bytes.NewReader(file[cut:]), into(copied))

		pull := SessionOptions{Direction: RecvOnly, File: &File{Name: "map", Size: UnknownSize, Offset: 2 * cut}}
		b, a = pairWith(t, start(t, Config{}), start(t, listening), transport, pull, SessionOptions{File: &whole})
		transfer(t, a, b, bytes.NewReader(file[a.File().Offset:]), into(copied))
		if got := b.File(); !bytes.Equal(copied, file) || got.Size != size || len(got.Hashes) != 1 {
			t.Errorf("the copy of %+v differs", got)
		}
	})
}

func TestSenderCancelsWhileItsReaderBlocks(t *testing.T) {
	eachTransport(t, func(t *testing.T, transport mcdata.Transport) {
		a, b := pushPair(t, transport, File{Size: 1000})
		ctx, cancel := context.WithCancel(t.Context())
		outcome := sendFile(ctx, a, stalling(t, make([]byte, 10)))
		_, err := b.ReceiveFile(t.Context(), nowhere, upon(10, cancel))
		wantError(t, err, ErrAborted)
		wantError(t, <-outcome, context.Canceled)
	})
}

func TestReceiverCancelsWhileTheSenderWaits(t *testing.T) {
	eachTransport(t, func(t *testing.T, transport mcdata.Transport) {
		a, b := pushPair(t, transport, File{Size: 1000})
		ctx, cancel := context.WithCancel(t.Context())
		outcome := make(chan error, 1)
		go func() { outcome <- a.SendFile(t.Context(), stalling(t, make([]byte, 10)), func(int64) { cancel() }) }()
		_, err := b.ReceiveFile(ctx, nowhere, ReceiveOptions{})
		wantError(t, err, context.Canceled)
		wantStatus(t, <-outcome, 413)
	})
}

func TestFailingReaderAbortsTheFile(t *testing.T) {
	broken := errors.New("bad disk")
	for r, want := range map[io.Reader]error{
		strings.NewReader(""):      io.ErrUnexpectedEOF,
		strings.NewReader("short"): io.ErrUnexpectedEOF,
		iotest.DataErrReader(io.MultiReader(strings.NewReader("just right"), iotest.ErrReader(broken))): broken,
	} {
		a, b := pushPair(t, mcdata.TCP, File{Size: 10})
		wantError(t, a.SendFile(t.Context(), r, nil), want)
		_, err := b.ReceiveFile(t.Context(), nowhere, ReceiveOptions{})
		wantError(t, err, ErrAborted)
	}
}

func TestReceiverStopsTheSender(t *testing.T) {
	eachTransport(t, func(t *testing.T, transport mcdata.Transport) {
		full := errors.New("/home/alice is full")
		for limit, want := range map[int64]error{0: full, 1<<40 - 1: ErrTooLarge} {
			a, b := pushPair(t, transport, File{Size: 1 << 40})
			outcome := sendFile(t.Context(), a, blank{})
			_, err := b.ReceiveFile(t.Context(), writerAt(func([]byte, int64) error { return full }), ReceiveOptions{MaxSize: limit})
			wantError(t, err, want)
			if comment := wantStatus(t, <-outcome, 413); strings.Contains(comment, "alice") {
				t.Errorf("the sender was told %q", comment)
			}
		}
	})
}

func TestMessageOvertakesAFileThatIsHeldBack(t *testing.T) {
	eachTransport(t, func(t *testing.T, transport mcdata.Transport) {
		const size = 8 << 20
		a, b := pushPair(t, transport, File{Size: size})
		outcome := sendFile(t.Context(), a, blank{})
		b.mu.Lock()
		b.waitUntil(t.Context(), func() bool { return len(b.download.queue.data) >= fileWindow.bytes })
		b.mu.Unlock()

		wantMention(t, <-send(a, text("no")), "taken for the session's file")
		delivered := send(a, Message{ContentType: "multipart/mixed", Body: []byte("first")})
		accept(t, b, "first")
		check(t, <-delivered)
		b.mu.Lock()
		held := len(b.download.queue.data)
		b.mu.Unlock()
		if held > fileWindow.bytes+directFileChunkSize {
			t.Errorf("%d bytes came unanswered", held)
		}

		in, err := b.ReceiveFile(t.Context(), nowhere, ReceiveOptions{})
		check(t, err)
		in.Respond(200, "")
		check(t, <-outcome)
	})
}

func TestStalledReceiverTimesOut(t *testing.T) {
	eachTransport(t, func(t *testing.T, transport mcdata.Transport) {
		t.Parallel()
		push := SessionOptions{Direction: SendOnly, File: &File{Size: 1 << 40}}
		a, _ := pairWith(t, startWithTimeout(t, Config{}, 4*shortTimeout), start(t, listening), transport, push, SessionOptions{})
		wantError(t, a.SendFile(t.Context(), blank{}, nil), ErrTimeout)
	})
}

func TestPausesDoNotTimeAFileOut(t *testing.T) {
	const size = 4 * verifyRate
	e := startWithTimeout(t, listening, shortTimeout)
	a, b := pairWith(t, e, e, mcdata.TCP, SessionOptions{Direction: SendOnly, File: &File{Size: size, Offset: size - 2}}, SessionOptions{})
	outlastTimeout := func() {
		silent, _ := rawSession(t, e, alicePath, SessionOptions{})
		wantError(t, <-send(silent, text("Go")), ErrTimeout)
	}
	r, w := io.Pipe()
	outcome := sendFile(t.Context(), a, io.MultiReader(strings.NewReader("a"), r))
	received := make(chan *Incoming, 1)
	go func() { in, _ := b.ReceiveFile(t.Context(), nowhere, ReceiveOptions{}); received <- in }()

	outlastTimeout() // while the source is empty
	check(t, a.Err())
	_, err := io.WriteString(w, "b")
	check(t, err)
	in := <-received
	outlastTimeout() // while the file is verified
	in.Respond(200, "")
	check(t, <-outcome)
}

func TestFileBeyondFourGiBInConstantMemory(t *testing.T) {
	const size, base = 256 << 20, 5 << 30
	a, b := pushPair(t, mcdata.TCP, File{Size: base + size, Offset: base})
	var peak uint64
	next := int64(base)
	transfer(t, a, b, blank{}, writerAt(func(b []byte, offset int64) error {
		if offset != next {
			return errors.New("misplaced")
		}
		if next += int64(len(b)); offset>>25 != next>>25 {
			var stats runtime.MemStats
			runtime.GC()
			runtime.ReadMemStats(&stats)
			peak = max(peak, stats.HeapAlloc)
		}
		return nil
	}))
	if next != base+size || peak > 64<<20 {
		t.Errorf("reached offset %d with %d bytes on the heap", next, peak)
	}
}

func rawFileSession(t *testing.T, from string, attributes ...string) (*Session, *rawPeer) {
	t.Helper()
	s, _, err := start(t, listening).Answer(offerFrom(from, attributes...), SessionOptions{AcceptTypes: []string{"a/b"}})
	check(t, err)
	return s, dialRaw(t, s.path, from)
}

func TestFileChunksInAnyOrder(t *testing.T) {
	s, p := rawFileSession(t, alicePath, "a=sendonly", "a=file-selector:size:8", "a=file-range:3-8")
	p.write(p.frame("tid1", "SEND", content("file", "5-6/6", "Success-Report: yes\r\n", "ef"), "$"))
	p.write(p.frame("tid2", "SEND", content("file", "1-*/6", "", "a"), "+"))
	p.write(p.frame("tid3", "SEND", content("file", "1-4/*", "", "abcd"), "+"))
	file := []byte("........")
	var progress []int64
	in, err := s.ReceiveFile(t.Context(), into(file), ReceiveOptions{Progress: func(offset int64) { progress = append(progress, offset) }})
	check(t, err)
	if string(file) != "..abcdef" || !slices.Equal(progress, []int64{3, 8}) {
		t.Errorf("file = %q after %v", file, progress)
	}
	p.expect("tid1 200")
	p.expect("tid2 200")
	p.ping()
	in.Respond(200, "")
	p.expect("tid3 200")
	p.expect(" REPORT", "Byte-Range: 1-6/6", "000 200")
}

func TestFileOfTheWrongSize(t *testing.T) {
	for _, chunk := range [][3]string{{"1-*/*", "abcde", "+"}, {"1-*/*", "abc", "$"}, {"1-3/5", "abc", "+"}, {"1-3/4", "abc", "$"}} {
		s, p := rawFileSession(t, alicePath, "a=sendonly", "a=file-selector:size:4")
		p.write(p.frame("tid1", "SEND", content("file", chunk[0], "", chunk[1]), chunk[2]))
		_, err := s.ReceiveFile(t.Context(), nowhere, ReceiveOptions{})
		wantError(t, err, errWrongSize)
		p.expect("tid1 400")
	}
}

func TestEndlessChunkIsStreamedAndStopped(t *testing.T) {
	const limit = 20 << 20
	s, p := rawFileSession(t, alicePath, "a=sendonly", `a=file-selector:name:"a"`)
	head, tail, _ := strings.Cut(p.frame("tid1", "SEND", content("file", "1-*/*", "", "BODY"), "#"), "BODY")
	written := make(chan error, 1)
	go func() { _, err := io.WriteString(p.socket, head+strings.Repeat("x", limit+100)); written <- err }()
	var reached int64
	_, err := s.ReceiveFile(t.Context(), nowhere, ReceiveOptions{MaxSize: limit, Progress: func(offset int64) { reached = offset }})
	wantError(t, err, ErrTooLarge)
	if reached < limit-fileBlockSize || reached > limit {
		t.Errorf("wrote %d bytes", reached)
	}
	p.expect("tid1 413") // before the chunk has ended
	check(t, <-written)
	p.write(tail)
	p.ping()
}

func TestFileThroughARelay(t *testing.T) {
	s, p := rawFileSession(t, relayPath+" "+alicePath, "a=recvonly", "a=file-selector:size:10000", "a=file-range:1001-*")
	p.ping()
	outcome := sendFile(t.Context(), s, blank{})
	p.respond(p.expect("Byte-Range: 1-*/9000\r\n", "Content-Type: application/vnd.3gpp.mcdata-file\r\n", "+\r\n"), "200 OK")
	last := p.expect("Byte-Range: 8193-9000/9000\r\n", "Success-Report: yes\r\n", "$\r\n")
	p.respond(last, "200 OK")
	p.report(last, "1-9000/9000", "400 wrong hash")
	wantStatus(t, <-outcome, 400)
}

func BenchmarkFile(b *testing.B) {
	content := randomBytes(64 << 20)
	for _, transport := range transports {
		b.Run(string(transport), func(b *testing.B) {
			b.SetBytes(int64(len(content)))
			for b.Loop() {
				sender, receiver := pushPair(b, transport, File{Size: int64(len(content))})
				transfer(b, sender, receiver, bytes.NewReader(content), nowhere)
				check(b, sender.Close())
			}
		})
	}
}
