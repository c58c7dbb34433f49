package lab

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"time"

	"github.com/gofrs/flock"
	"github.com/pelletier/go-toml/v2"

	"github.com/adhoc-mcx/muster/internal/mikey"
	"github.com/adhoc-mcx/muster/internal/protocol/keymessage"
	"github.com/adhoc-mcx/muster/internal/server"
	"github.com/adhoc-mcx/muster/internal/support/atomicfile"
	"github.com/adhoc-mcx/muster/keystore"
	"github.com/adhoc-mcx/muster/mcdata"
)

// MasterFile holds a lab's master secrets. The server never reads it.
const MasterFile = "master-secrets.json"

const masterVersion = 1

type masterFile struct {
	Version   int             `json:"version"`
	Addr      string          `json:"server"`
	Fallbacks []string        `json:"fallbacks,omitempty"`
	Authority string          `json:"ca"`
	KMS       mikey.KMS       `json:"kms"`
	GroupKeys json.RawMessage `json:"group_keys"`
}

// Folder is a lab on disk. A server that runs from it takes in each change.
type Folder struct {
	*Lab
	dir, addr string
	master    string // the path of the master secrets
	lock      *flock.Flock
}

// Open reads a lab, and keeps others from changing it until [Folder.Close]. If
// master is empty, the master secrets are in the folder.
func Open(dir, master string) (*Folder, error) {
	config := filepath.Join(dir, ConfigFile)
	if _, err := os.Stat(config); err != nil {
		return nil, fmt.Errorf("%s holds no lab; `muster lab init` makes one", dir)
	}
	f := &Folder{Lab: &Lab{passwords: map[mcdata.UserID]string{}}, dir: dir, master: cmp.Or(master, filepath.Join(dir, MasterFile)), lock: flock.New(filepath.Join(dir, ".lock"))}
	err := f.lock.Lock()
	if err == nil {
		f.Setup, err = server.Load(config)
	}
	if err != nil {
		return nil, errors.Join(err, f.Close())
	}
	if f.Setup.KeyMessages.Users == nil {
		f.Setup.KeyMessages = server.NewKeyMessages()
	}
	if f.Setup.Credentials.Users == nil {
		f.Setup.Credentials = server.NewCredentials(f.Setup.Config.Domain, nil)
	}
	return f, nil
}

// OpenAll opens labs, each with its master secrets. It returns those to close even after an error.
func OpenAll(dirs, masters []string) (folders []*Folder, err error) {
	for i, dir := range dirs {
		info, _ := os.Stat(dir)
		for _, earlier := range dirs[:i] { // A lab that is named twice would wait for its own lock.
			same, _ := os.Stat(earlier)
			if os.SameFile(info, same) {
				return folders, fmt.Errorf("%s and %s are one lab; name each once", earlier, dir)
			}
		}
		f, err := Open(dir, masters[i])
		if err != nil {
			return folders, err
		}
		folders = append(folders, f)
	}
	return folders, nil
}

// Close lets others change the lab.
func (f *Folder) Close() error { return f.lock.Close() }

func (f *Folder) readMaster() error {
	data, err := os.ReadFile(f.master)
	if errors.Is(err, fs.ErrNotExist) {
		return fmt.Errorf("the lab's master secrets are not at %s; say with --master FILE where you keep them", f.master)
	} else if err != nil {
		return err
	}
	var file masterFile
	_ = json.Unmarshal(data, &file) // its error may quote a secret, and the checks below find the damage
	if file.Version > masterVersion {
		return fmt.Errorf("%s has format version %d, and this Muster reads up to %d; upgrade Muster", f.master, file.Version, masterVersion)
	}
	f.keys, err = keystore.ParseKeys(file.GroupKeys)
	if err != nil || file.KMS.Check() != nil {
		return fmt.Errorf("%s is damaged, or is not a lab's master secrets; restore it from a backup", f.master)
	}
	f.addr, f.fallbacks, f.certificates.authority, f.kms = file.Addr, file.Fallbacks, []byte(file.Authority), file.KMS
	return f.checkMaster()
}

// checkMaster makes sure that the secrets are this lab's, by opening one of its key messages.
func (f *Folder) checkMaster() error {
	for user, messages := range f.Setup.KeyMessages.Users {
		if len(messages) > 0 {
			_, _, err := keymessage.Open(messages[0], user, f.gms(), f.kms.Issue(string(user), time.Now()))
			if err != nil {
				return fmt.Errorf("%s belongs to another lab than %s; name this one's with --master FILE", f.master, f.dir)
			}
			return nil
		}
	}
	return nil
}

// write writes data, unless making it has failed with dataErr.
func write(name string, data []byte, dataErr error) error {
	if dataErr != nil {
		return dataErr
	}
	return atomicfile.Write(name, data)
}

func (f *Folder) writeMaster() error {
	keys, err := keystore.MarshalKeys(f.keys)
	if err != nil {
		return err
	}
	text, err := json.MarshalIndent(masterFile{masterVersion, f.addr, f.fallbacks, string(f.certificates.authority), f.kms, keys}, "", "  ")
	return write(f.master, append(text, '\n'), err)
}

func (f *Folder) writeRoster() error {
	var table bytes.Buffer
	err := f.Setup.Roster.WriteCSV(&table)
	return write(f.Setup.Config.Files.Roster, table.Bytes(), err)
}

func (f *Folder) writeCredentials() error {
	text, err := toml.Marshal(f.Setup.Credentials)
	return write(f.Setup.Config.Files.Credentials, text, err)
}

func (f *Folder) writeKeyMessages() error {
	if f.Setup.Config.Files.KeyMessages == "" {
		return nil
	}
	text, err := toml.Marshal(f.Setup.KeyMessages)
	return write(f.Setup.Config.Files.KeyMessages, text, err)
}

func (f *Folder) writeEnrolment(user mcdata.UserID) error {
	core, err := f.behindCore()
	if err != nil {
		return err
	}
	enrolment := f.Enrolment(user, f.addr)
	core.applyTo(&enrolment.Profile)
	text, err := enrolment.marshal()
	return write(filepath.Join(f.dir, EnrolmentFile(user)), text, err)
}

// inOrder stops at the first error.
func inOrder(steps ...func() error) error {
	for _, step := range steps {
		if err := step(); err != nil {
			return err
		}
	}
	return nil
}
