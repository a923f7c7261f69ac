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
	_ "github.com/cbson/cbson/internal/kit/warmstart"
)

func main() {
	if os.Getenv("GOGC") == "" {
		limitGarbage(0, 0)
	}
	a := newApp(os.Stdin, os.Stdout, os.Stderr)
	exitOnSignal(a)
	os.Exit(a.run(os.Args))
}

// limitGarbage keeps the peak of memory near what is in use, and is renewed after each cycle.
// A cycle costs by the memory that has pointers, and the heap is mostly large buffers without any.
// So it allows as much garbage as there is of that memory, from a thirtieth to a tenth of the heap.
func limitGarbage(live, withPointers uint64) {
	const leastGarbage = 4 << 20
	const leastGoal = 24 << 20 // a short job needs no cycle
	live = max(live, 4<<20)    // the runtime counts no less
	garbage := min(max(withPointers, live/30), live/10)
	goal := max(live+max(garbage, leastGarbage), leastGoal)
	debug.SetGCPercent(int(100 * (goal - live) / live))
	runtime.AddCleanup(new([64]byte), afterCycle, struct{}{})
}

func afterCycle(struct{}) {
	heap := []metrics.Sample{{Name: "/gc/heap/live:bytes"}, {Name: "/gc/scan/heap:bytes"}}
	metrics.Read(heap)
	limitGarbage(heap[0].Value.Uint64(), heap[1].Value.Uint64())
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
