package keystore_test

import (
	"fmt"
	"log"
	"os"
	"time"

	"github.com/adhoc-mcx/muster/keystore"
)

func Example() {
	dir, err := os.MkdirTemp("", "profile")
	if err != nil {
		log.Fatal(err)
	}
	store, err := keystore.Create(keystore.Config{
		Kind:       keystore.File,
		Dir:        dir,
		Passphrase: func(bool) (string, error) { return "ask the user for this", nil },
	})
	if err != nil {
		log.Fatal(err)
	}
	err = store.Update(func(secrets *keystore.Secrets) error {
		return secrets.AddKey(keystore.NewGroupKey("sip:all@example.org"))
	})
	if err != nil {
		log.Fatal(err)
	}
	defer os.RemoveAll(dir)

	if key, ok := store.Secrets().SendingKey("sip:all@example.org", time.Now()); ok {
		fmt.Println(key.Groups, key.State(time.Now()))
	}
	// Output: [sip:all@example.org] active
}
