package wire

// A protected file is its length in 8 octets and its content, cut into pieces that
// are each sealed. The server needs these sizes too, and may not import the cryptography.
const (
	fileLength    = 8
	filePiece     = 60_000
	pieceOverhead = 51
)

// SealedFileSize returns how many bytes travel for a protected file.
func SealedFileSize(size int64) int64 {
	return fileLength + size + pieces(fileLength+size, filePiece)*pieceOverhead
}

// OpenedFileSize is the reverse. It is only close if the sender cuts pieces of another size.
func OpenedFileSize(sealed int64) int64 {
	return max(sealed-pieces(sealed, filePiece+pieceOverhead)*pieceOverhead-fileLength, 0)
}

func pieces(size, each int64) int64 { return (size + each - 1) / each }
