package labtest

import (
	"flag"
	"runtime"
	"strconv"
)

// RaiseParallelism lets more tests run at once than there are cores, as tests with a lab mostly
// wait for the protocol's timers. Call it from TestMain. The -parallel flag still overrides it.
func RaiseParallelism() {
	const testsPerCore = 6
	_ = flag.Set("test.parallel", strconv.Itoa(testsPerCore*runtime.GOMAXPROCS(0))) // the package testing has defined it
}
