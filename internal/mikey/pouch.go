package mikey

import (
	"crypto/sha256"
	"fmt"
	"slices"
)

// Pouch is an opaque wrapper around a [Wallet]. It lets the exported API carry a wallet
// without making Wallet a part of that API.
type Pouch struct{ wallet Wallet }

// InPouch wraps a wallet.
func InPouch(w Wallet) Pouch { return Pouch{w} }

// WalletIn returns the wallet in a pouch, to read or to change.
func WalletIn(p *Pouch) *Wallet { return &p.wallet }

// Format implements [fmt.Formatter], and leaves the secrets out.
func (p Pouch) Format(f fmt.State, _ rune) { fmt.Fprint(f, p.wallet.Identities) }

// maxOpened is more messages than a server offers at once.
const maxOpened = 256

// HasOpened reports whether [Wallet.NoteOpened] has seen an I_MESSAGE. A server
// repeats its messages at each sign-on, and opening one takes 30 ms.
func (w Wallet) HasOpened(message []byte) bool { return slices.Contains(w.Opened, digestOf(message)) }

// NoteOpened records that the key of an I_MESSAGE has been stored.
func (w *Wallet) NoteOpened(message []byte) {
	if !w.HasOpened(message) {
		w.Opened = append(w.Opened[max(len(w.Opened)+1-maxOpened, 0):], digestOf(message))
	}
}

func digestOf(message []byte) string { return fmt.Sprintf("%.16x", sha256.Sum256(message)) }
