package keystore

import (
	"bytes"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"time"

	"github.com/adhoc-mcx/muster/mcdata"
)

const (
	keyListFormat  = "muster-keys"
	keyListVersion = 1

	byteOrderMark = "\uFEFF" // Windows editors put it in front
)

// keyList is the file that carries group keys from one profile to another.
type keyList struct {
	fileHeader
	Keys []storedKey `json:"keys"`
}

type storedKey struct {
	ID        string           `json:"id"`
	Secret    string           `json:"secret"`
	Groups    []mcdata.GroupID `json:"groups,omitempty"`
	Activates time.Time        `json:"activates,omitzero"`
	Expires   time.Time        `json:"expires,omitzero"`
	Revoked   bool             `json:"revoked,omitempty"`
}

// MarshalKeys writes keys in Muster's own JSON format, with their secrets in
// the clear:
//
//	{
//	  "format": "muster-keys",
//	  "version": 1,
//	  "keys": [{
//	    "id": "09d2218c",
//	    "secret": "000102030405060708090a0b0c0d0e0f",
//	    "groups": ["sip:all@example.org"],
//	    "activates": "2026-01-01T00:00:00Z",
//	    "expires": "2027-01-01T00:00:00Z",
//	    "revoked": true
//	  }]
//	}
//
// A key needs only its ID and its secret.
func MarshalKeys(keys []GroupKey) ([]byte, error) {
	return marshalFile(keyList{fileHeader{Format: keyListFormat, Version: keyListVersion}, storeKeys(keys)})
}

// ParseKeys reads what [MarshalKeys] writes. Its errors quote no secret.
func ParseKeys(data []byte) ([]GroupKey, error) {
	keys, err := parseKeyList(bytes.TrimPrefix(data, []byte(byteOrderMark)))
	if err != nil {
		return nil, fmt.Errorf("cannot read the keys: %w", err)
	}
	return keys, nil
}

func parseKeyList(data []byte) ([]GroupKey, error) {
	if err := checkFileHeader(data, keyListFormat, keyListVersion); err != nil {
		return nil, err
	}
	// A misspelt "expires" or "revoked" must not leave a key in use.
	decoder := json.NewDecoder(bytes.NewReader(data))
	decoder.DisallowUnknownFields()
	var list keyList
	if err := decoder.Decode(&list); err != nil {
		if _, ok := errors.AsType[*time.ParseError](err); ok {
			return nil, errors.New("a time is not written like 2026-01-31T12:00:00Z")
		}
		return nil, err
	}
	keys, err := loadKeys(list.Keys)
	if err != nil {
		return nil, err
	}
	for _, key := range keys {
		for i, group := range key.Groups {
			key.Groups[i], err = mcdata.ParseGroupID(string(group), "")
			if err != nil {
				return nil, fmt.Errorf("key %s: %w", key.ID, err)
			}
		}
	}
	return keys, nil
}

func storeKeys(keys []GroupKey) []storedKey {
	stored := make([]storedKey, len(keys))
	for i, key := range keys {
		stored[i] = storedKey{
			ID:        key.ID.String(),
			Secret:    hex.EncodeToString(key.Secret[:]),
			Groups:    key.Groups,
			Activates: key.Activates.UTC(),
			Expires:   key.Expires.UTC(),
			Revoked:   key.Revoked,
		}
	}
	return stored
}

func loadKeys(stored []storedKey) ([]GroupKey, error) {
	var keys []GroupKey
	for i, s := range stored {
		key := GroupKey{Groups: s.Groups, Activates: s.Activates, Expires: s.Expires, Revoked: s.Revoked}
		if key.ID.UnmarshalText([]byte(s.ID)) != nil {
			return nil, fmt.Errorf("the ID of key number %d is not 8 hex digits", i+1)
		}
		secret, err := hex.DecodeString(s.Secret)
		if err != nil || len(secret) != len(key.Secret) {
			return nil, fmt.Errorf("the secret of key %s is not 32 hex digits", key.ID)
		}
		key.Secret = [16]byte(secret)
		keys = append(keys, key)
	}
	return keys, nil
}
