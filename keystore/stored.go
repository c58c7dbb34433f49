package keystore

import (
	"time"

	"github.com/adhoc-mcx/muster/internal/mikey"
)

type storedSecrets struct {
	Password     []byte              `json:"password"` // a JSON string would mangle what is not UTF-8
	JournalKey   []byte              `json:"journal_key"`
	GroupKeys    []storedKey         `json:"group_keys"`
	Certificates []mikey.Certificate `json:"kms_certificates,omitempty"`
	Identities   []storedIdentity    `json:"identity_keys,omitempty"`
	Opened       []string            `json:"opened_messages,omitempty"`
	Tokens       storedTokens        `json:"tokens,omitzero"`
}

type storedIdentity struct {
	User   string `json:"user"`
	KMS    string `json:"kms"`
	Period uint64 `json:"period"`
	RSK    []byte `json:"rsk"`
	SSK    []byte `json:"ssk"`
	PVT    []byte `json:"pvt"`
}

type storedTokens struct {
	Access  string    `json:"access"`
	Refresh string    `json:"refresh"`
	Expires time.Time `json:"expires"`
}

func storeSecrets(s Secrets) storedSecrets {
	wallet := mikey.WalletIn(&s.Identity)
	stored := storedSecrets{
		Password: []byte(s.Password), JournalKey: s.JournalKey[:], GroupKeys: storeKeys(s.GroupKeys),
		Certificates: wallet.Certificates, Opened: wallet.Opened, Tokens: storedTokens(s.Tokens),
	}
	for _, id := range wallet.Identities {
		stored.Identities = append(stored.Identities, storedIdentity{id.User, id.KMS, id.Period, id.RSK, id.SSK, id.PVT})
	}
	return stored
}

func (stored storedSecrets) load() (s Secrets, err error) {
	if len(stored.JournalKey) != len(s.JournalKey) {
		return s, errDamaged
	}
	s = Secrets{Password: string(stored.Password), JournalKey: [32]byte(stored.JournalKey), Tokens: Tokens(stored.Tokens)}
	wallet := mikey.WalletIn(&s.Identity)
	wallet.Certificates, wallet.Opened = stored.Certificates, stored.Opened
	for _, id := range stored.Identities {
		wallet.Identities = append(wallet.Identities, mikey.Identity{User: id.User, KMS: id.KMS, Period: id.Period, RSK: id.RSK, SSK: id.SSK, PVT: id.PVT})
	}
	s.GroupKeys, err = loadKeys(stored.GroupKeys)
	return s, err
}
