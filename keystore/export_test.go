package keystore

import (
	"testing"
	"time"
)

func init() { scryptWorkFactor = 4 }

func ShortenKeyringTimeout(t *testing.T, timeout time.Duration) {
	usual := keyringTimeout
	keyringTimeout = timeout
	t.Cleanup(func() { keyringTimeout = usual })
}
