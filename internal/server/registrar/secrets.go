package registrar

import (
	"maps"
	"reflect"

	"github.com/adhoc-mcx/muster/internal/protocol/sipua"
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/internal/roster"
	"github.com/adhoc-mcx/muster/internal/server/config"
	"github.com/adhoc-mcx/muster/internal/server/directory"
	"github.com/adhoc-mcx/muster/mcdata"
)

// Secrets are what the server keeps for each user of the roster, by folded ID.
type Secrets map[string]secret

type secret struct {
	hashes    sipua.Hashes
	groupKeys []wire.KeyMessage // encrypted to the user, so the server can open none
}

// NewSecrets picks those of a roster's users from the server's files.
func NewSecrets(users []roster.User, credentials config.Credentials, keys config.KeyMessages) Secrets {
	secrets := make(Secrets, len(users))
	for _, user := range users {
		s := secret{hashes: credentials.Users[user.ID]}
		for _, data := range keys.Users[user.ID] {
			s.groupKeys = append(s.groupKeys, wire.KeyMessage{Data: data})
		}
		secrets[directory.Fold(user.ID)] = s
	}
	return secrets
}

// SetSecrets takes in changed files, after the directory has. A user with a new password
// loses their devices. It returns the users whose group keys have changed.
func (r *Registrar) SetSecrets(secrets Secrets) (rekeyed []mcdata.UserID) {
	before := r.secrets
	r.secrets = secrets
	for _, user := range r.directory.Users() {
		key := directory.Fold(user)
		if !maps.Equal(before[key].hashes, secrets[key].hashes) {
			r.Evict(user)
			r.throttle.forget(key)
		}
		if !reflect.DeepEqual(before[key].groupKeys, secrets[key].groupKeys) {
			rekeyed = append(rekeyed, user)
		}
	}
	return rekeyed
}

// GroupKeys returns the I_MESSAGEs that give a user the keys of the preconfigured groups.
func (r *Registrar) GroupKeys(user mcdata.UserID) []wire.KeyMessage {
	return r.secrets[directory.Fold(user)].groupKeys
}
