package keystore

import (
	"fmt"
	"log/slog"
	"time"
)

// Tokens is what a login with OpenID Connect yields. fmt, log/slog and
// encoding/json leave the tokens out.
type Tokens struct {
	Access  string    `json:"-"`
	Refresh string    `json:"-"` // empty if the issuer gave none
	Expires time.Time // of the access token; zero if the issuer did not say
}

// Format implements [fmt.Formatter].
func (Tokens) Format(f fmt.State, _ rune) { fmt.Fprint(f, "login tokens") }

// LogValue implements [slog.LogValuer].
func (t Tokens) LogValue() slog.Value { return slog.StringValue(fmt.Sprint(t)) }
