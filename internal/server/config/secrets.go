package config

import (
	"github.com/adhoc-mcx/muster/internal/protocol/sipua"
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/internal/support/tomlfile"
	"github.com/adhoc-mcx/muster/mcdata"
)

// Credentials is the file of password hashes.
type Credentials = tomlfile.Users[mcdata.UserID, sipua.Hashes]

// NewCredentials hashes each user's password.
func NewCredentials(domain string, passwords map[mcdata.UserID]string) Credentials {
	credentials := Credentials{Version: Version, Users: map[mcdata.UserID]sipua.Hashes{}}
	for user, password := range passwords {
		credentials.Users[user] = sipua.HashPassword(user.Name(), domain, password)
	}
	return credentials
}

// KeyMessages is the file of I_MESSAGEs that deliver the preconfigured groups' keys.
// The server hands each user theirs, and can open none.
type KeyMessages = tomlfile.Users[mcdata.UserID, []wire.Base64]

// NewKeyMessages returns an empty file.
func NewKeyMessages() KeyMessages {
	return KeyMessages{Version: Version, Users: map[mcdata.UserID][]wire.Base64{}}
}
