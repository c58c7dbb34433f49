package command

import (
	"cmp"
	"encoding/base64"
	"encoding/hex"
	"errors"
	"io"
	"os"
	"slices"
	"strings"

	"github.com/spf13/pflag"

	"github.com/adhoc-mcx/muster/internal/mikey"
	"github.com/adhoc-mcx/muster/internal/protocol/keymessage"
	"github.com/adhoc-mcx/muster/internal/support/textfile"
	"github.com/adhoc-mcx/muster/keystore"
	"github.com/adhoc-mcx/muster/mcdata"
)

const maxKeyFile = 4 << 20

// keyFile is a file to import: a KMS's reply, a MIKEY message, or a file of group keys.
type keyFile struct {
	path    string
	wallet  mikey.Wallet
	message []byte
	keys    []keystore.GroupKey
}

func readKeyFile(path string) (keyFile, error) {
	f := keyFile{path: path}
	file, err := os.Open(path)
	if err != nil {
		return f, Invalid("%v", err)
	}
	defer file.Close()
	data, err := io.ReadAll(io.LimitReader(file, maxKeyFile))
	if err == nil {
		err = f.parse(data)
	}
	return f, f.fault(err)
}

func (f *keyFile) fault(err error) error {
	if err == nil {
		return nil
	}
	return Invalid("%s: %v", f.path, err)
}

// parse tells the kinds apart by content.
func (f *keyFile) parse(data []byte) (err error) {
	if mikey.IsMessage(data) {
		f.message = data
		return nil
	}
	text, _ := textfile.Decode(data) // a file that is not text ends in the default case
	text = strings.TrimSpace(text)
	switch {
	case strings.HasPrefix(text, "<"):
		f.wallet, err = mikey.ParseReply(text)
	case strings.HasPrefix(text, "{"):
		f.keys, err = keystore.ParseKeys([]byte(text))
	case strings.Contains(text, "[profile]"):
		err = errors.New("it is an enrolment file; give it to `muster enroll`")
	default:
		f.message = messageIn(text)
		if f.message == nil {
			err = errors.New("it is none of a KMS's reply in XML, a MIKEY-SAKKE I_MESSAGE in binary, hex or base64, and a key file of `muster keys generate`")
		}
	}
	return err
}

// messageIn takes hex or base64 over any lines, or an SDP attribute. It returns nil for anything else.
func messageIn(text string) []byte {
	text = strings.Join(strings.Fields(strings.TrimPrefix(text, "a=key-mgmt:mikey ")), "")
	data, err := hex.DecodeString(text)
	if err != nil {
		data, err = base64.RawStdEncoding.DecodeString(strings.TrimRight(text, "="))
	}
	if err != nil || !mikey.IsMessage(data) {
		return nil
	}
	return data
}

// keyImport is one use of `keys import`.
type keyImport struct {
	*job
	group *groupFlag
	from  string

	files  []keyFile
	wallet mikey.Wallet // what the files add
}

func defineImport(flags *pflag.FlagSet) action {
	k := &keyImport{group: defineKeyGroup(flags)}
	singleString(flags, &k.from, "from", "the `URI` that must have signed each MIKEY message; by default the profile's GMS")
	return func(j *job) error {
		k.job = j
		for _, path := range j.args {
			f, err := readKeyFile(path)
			if err != nil {
				return err
			}
			k.files = append(k.files, f)
		}
		var keys []keystore.GroupKey
		err := j.Keys.Update(func(secrets *keystore.Secrets) (err error) {
			if err = k.addIdentities(mikey.WalletIn(&secrets.Identity)); err == nil {
				keys, err = k.addGroupKeys(secrets)
			}
			return err
		})
		if err == nil {
			k.show(keys)
		}
		return err
	}
}

// addIdentities takes the certificates first, so that the files may come in any order.
func (k *keyImport) addIdentities(w *mikey.Wallet) error {
	for _, f := range k.files {
		if err := w.Add(mikey.Wallet{Certificates: f.wallet.Certificates}); err != nil {
			return f.fault(err)
		}
	}
	for _, f := range k.files {
		for _, id := range f.wallet.Identities {
			if id.User != string(k.self()) {
				return Invalid("%s holds the keys of %.80q, and this profile is %s; choose theirs with --profile", f.path, id.User, k.self())
			}
		}
		if err := w.Add(mikey.Wallet{Identities: f.wallet.Identities}); err != nil {
			return f.fault(err)
		}
		k.wallet.Identities = append(k.wallet.Identities, f.wallet.Identities...)
	}
	for _, c := range w.Certificates {
		if slices.ContainsFunc(k.files, func(f keyFile) bool { return f.names(c.URI) }) {
			k.wallet.Certificates = append(k.wallet.Certificates, c)
		}
	}
	return nil
}

func (f *keyFile) names(kms string) bool {
	_, err := f.wallet.Certificate(kms)
	return err == nil || slices.ContainsFunc(f.wallet.Identities, func(id mikey.Identity) bool { return id.KMS == kms })
}

func (k *keyImport) addGroupKeys(secrets *keystore.Secrets) (added []keystore.GroupKey, err error) {
	for _, f := range k.files {
		if f.message != nil {
			key, err := k.open(f, *mikey.WalletIn(&secrets.Identity))
			if err != nil {
				return nil, err
			}
			f.keys = append(f.keys, key)
		}
		for _, key := range f.keys {
			if key.Groups, err = k.groupsOf(f, key); err != nil {
				return nil, err
			}
			if err := secrets.AddKey(key); err != nil {
				return nil, f.fault(err)
			}
			added = append(added, key)
		}
	}
	return added, nil
}

func (k *keyImport) open(f keyFile, w mikey.Wallet) (keystore.GroupKey, error) {
	key, signer, err := keymessage.Open(f.message, k.self(), cmp.Or(k.from, k.Client.Profile().GMS), w)
	switch {
	case errors.Is(err, mikey.ErrHiddenSender):
		return key, Invalid("%s: %v; name them with --from URI", f.path, err)
	case errors.Is(err, mikey.ErrOtherSender):
		return key, Invalid("%s: %v; if you trust its sender, name them with --from URI", f.path, err)
	case err == nil && key.Revoked:
		k.result.say("%s: its sender, %s, marks the key %s as revoked (status 0), so it will not be used", f.path, signer, key.ID)
	case err == nil:
		k.result.say("%s: the key %s is signed by %s", f.path, key.ID, signer)
	}
	return key, f.fault(err)
}

// groupsOf lets --group replace a key file's groups, but not those that a sender has signed.
func (k *keyImport) groupsOf(f keyFile, key keystore.GroupKey) ([]mcdata.GroupID, error) {
	if len(key.Groups) > 0 && k.group.text == "" {
		return key.Groups, nil
	}
	id, err := k.group.resolve(k.job, (*job).preconfiguredGroup)
	switch {
	case err != nil || f.message == nil || len(key.Groups) == 0:
		return []mcdata.GroupID{id}, err
	case slices.Contains(key.Groups, id):
		return key.Groups, nil
	default:
		return nil, Invalid("%s: its sender made the key for %s, not for %s; leave --group out", f.path, key.Groups, id)
	}
}

// show prints the keys as the store has them, because an imported key may have been revoked earlier.
func (k *keyImport) show(added []keystore.GroupKey) {
	k.showIdentities(k.wallet)
	for _, key := range k.Keys.Secrets().GroupKeys {
		if slices.ContainsFunc(added, func(a keystore.GroupKey) bool { return a.ID == key.ID }) {
			k.showKey(key)
		}
	}
}
