// Bench measures a real `muster serve` beside Kamailio and other baselines, on
// loopback, and prints the table of docs/performance.md.
//
//	go run ./internal/bench [-only standalone,file] [-rounds 5] [-profile DIR]
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"os/exec"
	"os/signal"
	"path/filepath"
	"runtime"
	"runtime/debug"
	"slices"
	"strings"
	"syscall"
	"time"
)

// sizes are the loads of a run.
type sizes struct {
	few, many   int // recipients
	samples     int // of each side, in a round
	setups      int // samples in a round, for session set-ups and process starts
	file        int64
	channelFile int64
	groups      int // live groups in the smaller city; the larger has ten times as many
	connected   int
}

var full = sizes{few: 100, many: 1000, samples: 100, setups: 5, file: 1 << 30, channelFile: 64 << 20, groups: 100, connected: 10_000}

// bench is one run.
type bench struct {
	sizes
	rounds   int
	muster   string // the path of the program
	profiles string // the folder for the server's profiles, or ""
	dir      string // for what the run leaves behind

	report
	job     string
	cleanup []func() // of that job
}

type job struct {
	name string
	run  func(*bench, context.Context) error
}

var jobs = []job{
	{"standalone", (*bench).standalone},
	{"session", (*bench).session},
	{"setup", (*bench).setup},
	{"file", (*bench).fileOverTCP},
	{"datachannel", (*bench).fileOverChannels},
	{"emergency", (*bench).emergency},
	{"position", (*bench).position},
	{"oneshot", (*bench).oneShot},
	{"memory", (*bench).memory},
	{"journal", (*bench).journal},
}

func main() {
	// Collect less often, so that the load generator's own pauses add little to the measured
	// tail latency.
	debug.SetGCPercent(400)
	servePeer()
	var names []string
	for _, j := range jobs {
		names = append(names, j.name)
	}
	b := &bench{sizes: full}
	only := flag.String("only", strings.Join(names, ","), "the `JOBS` to run")
	flag.IntVar(&b.rounds, "rounds", 5, "how often each figure is measured")
	flag.IntVar(&b.samples, "samples", b.samples, "how many messages each side sends in a round")
	flag.StringVar(&b.muster, "muster", "", "the `PROGRAM` to measure, if not a build of this checkout")
	flag.StringVar(&b.profiles, "profile", "", "record each server with perf into `DIR`, which slows it")
	flag.Parse()

	chosen := strings.Split(*only, ",")
	if i := slices.IndexFunc(chosen, func(name string) bool { return !slices.Contains(names, name) }); i >= 0 {
		exit(fmt.Errorf("there is no job %q; choose among %s", chosen[i], strings.Join(names, ", ")))
	}
	if b.rounds < 1 || b.samples < 1 || flag.NArg() > 0 {
		exit(errors.New("give -rounds and -samples as 1 or more, and no arguments; -h lists the flags"))
	}
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	err := b.run(ctx, slices.DeleteFunc(jobs, func(j job) bool { return !slices.Contains(chosen, j.name) }), os.Stderr)
	stop()
	b.print(os.Stdout)
	exit(err)
}

func exit(err error) {
	if err != nil {
		fmt.Fprintln(os.Stderr, "bench:", err)
		os.Exit(1)
	}
}

func (b *bench) run(ctx context.Context, jobs []job, progress io.Writer) (err error) {
	b.dir, err = os.MkdirTemp("", "bench")
	if err != nil {
		return err
	}
	defer os.RemoveAll(b.dir)
	if b.muster == "" {
		b.muster = filepath.Join(b.dir, "muster")
		if out, err := exec.CommandContext(ctx, "go", "build", "-o", b.muster, "github.com/adhoc-mcx/muster/cmd/muster").CombinedOutput(); err != nil {
			return fmt.Errorf("cannot build muster; run this in a checkout, or give -muster: %w\n%s", err, out)
		}
	}
	fmt.Fprintf(progress, "%d cores, %s, %s\n", runtime.NumCPU(), runtime.Version(), loadAverage())
	for _, j := range jobs {
		started := time.Now()
		b.job = j.name
		failure := j.run(b, ctx)
		if failure != nil { // the remaining jobs still run
			err = errors.Join(err, fmt.Errorf("%s: %w", j.name, failure))
		}
		b.clean()
		if ctx.Err() != nil {
			return errors.Join(err, ctx.Err())
		}
		fmt.Fprintf(progress, "%s took %.0f s, %s\n", j.name, time.Since(started).Seconds(), loadAverage())
	}
	return err
}

// onClean registers a cleanup step. clean runs the steps in reverse order, to stop what a job
// has started.
func (b *bench) onClean(step func()) { b.cleanup = append(b.cleanup, step) }

func (b *bench) clean() {
	for _, step := range slices.Backward(b.cleanup) {
		step()
	}
	b.cleanup = nil
	runtime.GC()
}

func loadAverage() string {
	text, _ := os.ReadFile("/proc/loadavg") // other systems show none
	load, _, _ := strings.Cut(string(text), " ")
	return "load average " + load
}
