package protect

import (
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"io"
	"runtime"
	"slices"
	"testing"
	"testing/iotest"

	"github.com/adhoc-mcx/muster/internal/protocol/sealsize"
	"github.com/adhoc-mcx/muster/internal/testkit/vectors"
)

// counting returns the file of the large vector, whose octet i is i mod 251.
func counting(size int) []byte {
	file := make([]byte, size)
	for i := range file {
		file[i] = byte(i % 251)
	}
	return file
}

func sealFile(t testing.TB, file io.Reader, size int64) io.Reader {
	t.Helper()
	sealed, err := SealFile(testKey, file, size, now)
	if err != nil {
		t.Fatal(err)
	}
	return sealed
}

func sealedPieces(t *testing.T, file []byte) [][]byte {
	t.Helper()
	sealed, err := io.ReadAll(sealFile(t, bytes.NewReader(file), int64(len(file))))
	if err != nil {
		t.Fatal(err)
	}
	return slices.Collect(slices.Chunk(sealed, sealsize.FilePiece+sealsize.Overhead))
}

func openPieces(pieces ...[]byte) ([]byte, error) {
	return io.ReadAll(OpenFile(bytes.NewReader(slices.Concat(pieces...)), holding(testKey)))
}

func TestFileVectors(t *testing.T) {
	type vector struct {
		vectorKey
		Name          string
		Valid         bool
		File, Message vectors.Hex
	}
	for _, v := range vectors.Cases[vector](t, "protected_file.json") {
		file, err := io.ReadAll(OpenFile(iotest.OneByteReader(bytes.NewReader(v.Message)), holding(v.key())))
		if (err == nil) != v.Valid || v.Valid && !bytes.Equal(file, v.File) {
			t.Errorf("%s: opened to %x, %v", v.Name, file, err)
		}
	}
}

func TestLargeFileVector(t *testing.T) {
	type vector struct {
		vectorKey
		Size      int `json:"file_length"`
		Time      int64
		PayloadID uint32 `json:"payload_id"`
		IVs       []vectors.Hex
		Sum       vectors.Hex `json:"message_sha256"`
	}
	v := vectors.Load[struct{ Large vector }](t, "protected_file.json").Large
	s, err := newSealer(v.key(), bytes.NewReader(counting(v.Size)), int64(v.Size), now)
	if err != nil {
		t.Fatal(err)
	}
	s.header.created, s.header.payloadID = v.Time, v.PayloadID
	s.newIV = func() [ivSize]byte { return [ivSize]byte(v.IVs[s.header.sequence]) }
	sealed, err := io.ReadAll(&pieceReader{next: s.next})
	if sum := sha256.Sum256(sealed); err != nil || !bytes.Equal(sum[:], v.Sum) {
		t.Errorf("sealed to %x, %v; want %x", sum, err, v.Sum)
	}
}

func TestFilesRoundTrip(t *testing.T) {
	const fillsOne = sealsize.FilePiece - sealsize.FileLength
	longest := counting(MaxPortableFile + 1)
	for size, count := range map[int]int{0: 1, 1: 1, fillsOne: 1, fillsOne + 1: 2, 15_359_992: 256, 15_359_993: 257} {
		pieces := sealedPieces(t, longest[:size])
		if got, want := len(slices.Concat(pieces...)), sealsize.Sealed(int64(size)); len(pieces) != count || int64(got) != want {
			t.Errorf("%d bytes became %d in %d pieces, want %d in %d", size, got, len(pieces), want, count)
		}
		ivs := make(map[string]bool)
		firstID := payload(pieces[0]).series().payloadID
		for i, p := range pieces {
			iv := string(p[atIV:atKeyID])
			if ivs[iv] || payload(p).sequence() != i%256 || payload(p).series().payloadID != firstID+uint32(i/256) {
				t.Fatalf("piece %d of %d has the header %x", i, count, p[:atCiphertext])
			}
			ivs[iv] = true
		}
		if file, err := openPieces(pieces...); err != nil || !bytes.Equal(file, longest[:size]) {
			t.Errorf("%d bytes opened to %d, %v", size, len(file), err)
		}
	}
}

func TestOpenFileTakesAnyPieceSize(t *testing.T) {
	for pieceSize, size := range map[int]int{1: 600, 7: 20, MaxPlaintext: 140_000} {
		file := counting(size)
		stream := append(binary.BigEndian.AppendUint64(nil, uint64(size)), file...)
		h := header{series: series{fileType, 1<<32 - 1, testKey.ID}}
		var pieces [][]byte
		for piece := range slices.Chunk(stream, pieceSize) {
			h.iv = randomIV()
			pieces = append(pieces, sealAs(t, testKey, h, piece))
			h.advance()
		}
		if got, err := openPieces(pieces...); err != nil || !bytes.Equal(got, file) {
			t.Errorf("pieces of %d opened to %d bytes, %v", pieceSize, len(got), err)
		}
	}
}

func TestDamagedFilesAreRefused(t *testing.T) {
	file := counting(150_000)
	p, other := sealedPieces(t, file), sealedPieces(t, file)
	altered := slices.Clone(p[1])
	altered[100] ^= 1
	long := sealedPieces(t, make([]byte, MaxPortableFile+3*sealsize.FilePiece))
	long[1], long[257] = long[257], long[1]
	for name, pieces := range map[string][][]byte{
		"nothing":               nil,
		"in the clear":          {file},
		"last piece missing":    p[:2],
		"first piece missing":   p[1:],
		"cut in a header":       {p[0], p[1][:10]},
		"cut in a tag":          {p[0], p[1], p[2][:len(p[2])-1]},
		"swapped":               {p[0], p[2], p[1]},
		"swapped across series": long,
		"repeated":              {p[0], p[1], p[1], p[2]},
		"mixed":                 {p[0], other[1], p[2]},
		"altered":               {p[0], altered, p[2]},
		"trailing byte":         {p[0], p[1], p[2], {0}},
		"trailing file":         slices.Concat(p, other),
	} {
		if got, err := openPieces(pieces...); err == nil || len(got) >= len(file) {
			t.Errorf("%s: opened to %d bytes, %v", name, len(got), err)
		}
	}
	_, err := io.ReadAll(OpenFile(bytes.NewReader(p[0]), holding()))
	if !errors.Is(err, UnknownKeyError{ID: testKey.ID}) {
		t.Errorf("without the key: %v", err)
	}
}

func TestSealFileNoticesTheWrongSize(t *testing.T) {
	for _, size := range []int64{0, 69_999, 70_001} {
		sealed, err := io.ReadAll(sealFile(t, bytes.NewReader(counting(70_000)), size))
		if !errors.Is(err, ErrFileChanged) || int64(len(sealed)) >= sealsize.Sealed(size) {
			t.Errorf("size %d: %d bytes, %v", size, len(sealed), err)
		}
	}
	broken := errors.New("bad disk")
	if _, err := io.ReadAll(sealFile(t, iotest.ErrReader(broken), 1)); !errors.Is(err, broken) {
		t.Errorf("error = %v, want %v", err, broken)
	}
}

// blank gives whatever the caller's buffer holds already.
type blank struct{}

func (blank) Read(b []byte) (int, error) { return len(b), nil }

func TestFourGiBStreamInConstantMemory(t *testing.T) {
	if testing.Short() {
		t.Skip("seals and opens 4 GiB")
	}
	const size = 4 << 30
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	sealed := &io.LimitedReader{R: sealFile(t, io.LimitReader(blank{}, size), size), N: sealsize.Sealed(size) + 1}
	n, err := io.Copy(io.Discard, OpenFile(sealed, holding(testKey)))
	runtime.ReadMemStats(&after)
	if n != size || err != nil || sealed.N != 1 {
		t.Errorf("opened %d bytes, %v; the sealed size is off by %d", n, err, 1-sealed.N)
	}
	if allocated := after.TotalAlloc - before.TotalAlloc; allocated > 32<<20 {
		t.Errorf("allocated %d bytes in all", allocated)
	}
}
