// Command cbson inspects and converts BSON and C-BSON.
package main

import (
	"os"
	"os/signal"
	"runtime"
	"runtime/debug"
	"runtime/metrics"
	"syscall"

	"github.com/cbson/cbson/internal/kit/atomicfile"
)

func main() {
	if os.Getenv("GOGC") == "" {
		limitGarbage()
	}
	a := newApp(os.Stdin, os.Stdout, os.Stderr)
	exitOnSignal(a)
	os.Exit(a.run(os.Args))
}

// limitGarbage keeps the peak of memory near what is in use. The heap is a few
// large buffers without pointers, so collecting often costs little: it allows
// 4 MiB of garbage, or a twentieth of a large heap, and is renewed after each cycle.
// A short job, whose buffers are few, is spared any.
func limitGarbage() {
	live := []metrics.Sample{{Name: "/gc/heap/live:bytes"}}
	metrics.Read(live)
	const garbage, leastHeap = 4 << 20, 16 << 20
	size := max(live[0].Value.Uint64(), garbage) // the runtime counts no less
	debug.SetGCPercent(max(int(100*(max(size+garbage, leastHeap)-size)/size), 5))
	runtime.AddCleanup(new([64]byte), func(struct{}) { limitGarbage() }, struct{}{})
}

func exitOnSignal(a *app) {
	signals := make(chan os.Signal, 1)
	for _, s := range []os.Signal{os.Interrupt, syscall.SIGTERM, syscall.SIGHUP} {
		if !signal.Ignored(s) { // as under nohup
			signal.Notify(signals, s)
		}
	}
	go func() {
		number, _ := (<-signals).(syscall.Signal)
		atomicfile.Abandon()
		if a.mu.TryLock() { // its holder may be stuck writing
			a.progress.clear()
		}
		os.Exit(128 + int(number))
	}()
}
