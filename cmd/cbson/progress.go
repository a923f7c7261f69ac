package main

import (
	"io"
	"os"
	"sync/atomic"
	"time"

	"github.com/schollz/progressbar/v3"

	"github.com/cbson/cbson/pkg/convert"
)

// progress is a bar on a terminal. Its methods need the app's lock, and take nil for no bar.
type progress struct {
	bar   *progressbar.ProgressBar
	shown bool
	stop  chan struct{}
}

// startProgress shows how much of the input has been read, unless the data goes to the terminal too.
func (a *app) startProgress(in *convert.Input, read *atomic.Int64, data io.Writer) {
	a.stopProgress()
	if a.quiet || !isTerminal(a.stderr) || isTerminal(data) || os.Getenv("TERM") == "dumb" {
		return
	}
	total := in.Summary().InputSize
	if total == 0 {
		total = -1
	}
	p := &progress{stop: make(chan struct{}), bar: progressbar.NewOptions64(total,
		progressbar.OptionSetWriter(a.stderr), progressbar.OptionShowBytes(true), progressbar.OptionUseIECUnits(true), progressbar.OptionShowCount(),
		progressbar.OptionSetWidth(24), progressbar.OptionSetPredictTime(true), progressbar.OptionSetSpinnerChangeInterval(0), progressbar.OptionUseANSICodes(true),
	)}
	a.mu.Lock()
	a.progress = p
	a.mu.Unlock()
	go func() {
		// The first wait is longer, so that a quick job shows no bar.
		for wait := 400 * time.Millisecond; ; wait = 150 * time.Millisecond {
			select {
			case <-p.stop:
				return
			case <-time.After(wait):
			}
			a.mu.Lock()
			if n := read.Load(); a.progress == p {
				if total > 0 {
					n = min(n, total-1) // some inputs are read twice, and the end is not the bar's to tell
				}
				p.shown = p.bar.Set64(n) == nil
			}
			a.mu.Unlock()
		}
	}()
}

func (p *progress) clear() {
	if p != nil && p.shown {
		p.shown = p.bar.Clear() != nil
	}
}

func (a *app) stopProgress() {
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.progress != nil {
		a.progress.clear()
		close(a.progress.stop)
		a.progress = nil
	}
}
