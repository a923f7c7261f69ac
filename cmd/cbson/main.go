// Command cbson inspects and converts BSON and C-BSON.
package main

import (
	"os"
	"os/signal"
	"runtime/debug"
	"syscall"

	"github.com/cbson/cbson/internal/atomicfile"
)

func main() {
	// The heap is a few large buffers without pointers: collecting it often costs
	// little, and keeps the peak near what is in use.
	if os.Getenv("GOGC") == "" {
		debug.SetGCPercent(10)
	}
	a := newApp(os.Stdin, os.Stdout, os.Stderr)
	exitOnSignal(a)
	os.Exit(a.run(os.Args))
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
