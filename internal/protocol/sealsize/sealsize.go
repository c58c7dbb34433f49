// Package sealsize says how much end-to-end protection adds to a payload or a file.
// It stands apart from package protect, which the server may not import.
package sealsize

// A protected file is its length and its content, cut into pieces that are each a payload.
const (
	Overhead   = 51     // of one payload: its header and its tag
	FileLength = 8      // octets that hold a file's length
	FilePiece  = 60_000 // before protection
)

// Sealed returns the size of a file after protection.
func Sealed(size int64) int64 {
	return FileLength + size + pieces(FileLength+size, FilePiece)*Overhead
}

// Opened returns the size of a protected file's content. It is only an estimate if the sender
// uses pieces of another size than [FilePiece].
func Opened(sealed int64) int64 {
	return max(sealed-pieces(sealed, FilePiece+Overhead)*Overhead-FileLength, 0)
}

func pieces(size, each int64) int64 { return (size + each - 1) / each }
