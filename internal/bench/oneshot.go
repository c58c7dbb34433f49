package main

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"time"

	"github.com/adhoc-mcx/muster/internal/lab"
	"github.com/adhoc-mcx/muster/internal/testkit/keyringtest"
	"github.com/adhoc-mcx/muster/mcdata"
)

// enrol makes a profile of the real client, with a keyring of its own, and returns its environment.
func (b *bench) enrol(ctx context.Context, s *system) ([]string, error) {
	keyring, err := keyringtest.Run()
	if err != nil {
		return nil, err
	}
	b.onClean(keyring.Stop)
	env := append([]string{"PATH=" + os.Getenv("PATH"), "MUSTER_HOME=" + s.path("home"), "MUSTER_KEYSTORE=os"}, keyring.Env...)
	_, err = b.command(env, "enroll", s.path(lab.EnrolmentFile(userID(enrolled)))).sample(ctx)
	return env, err
}

// command runs muster, from the start of its process to its exit with 0.
func (b *bench) command(env []string, args ...string) sampler {
	return func(ctx context.Context) (time.Duration, error) {
		cmd := exec.CommandContext(ctx, b.muster, args...)
		cmd.Env = env
		started := time.Now()
		if out, err := cmd.CombinedOutput(); err != nil {
			return 0, fmt.Errorf("muster %s: %w\n%s", args[0], err, out)
		}
		return time.Since(started), nil
	}
}

func (b *bench) oneShot(ctx context.Context) error {
	f, err := b.newFleet(ctx, mcdata.TLS, 1)
	if err != nil {
		return err
	}
	env, err := b.enrol(ctx, f.system)
	if err != nil {
		return err
	}
	took, err := b.interleave(ctx, 4*b.setups, b.command(env, "send", "--to", unitName(0), "Evacuate"), b.command(env, "--version"))
	if err != nil {
		return err
	}
	b.compare("One-shot `muster send`, OS keyring, TLS, p50", took[0].percentile(50), "`muster --version`", took[1].percentile(50), goal{10, 5})
	return nil
}
