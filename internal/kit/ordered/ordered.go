// Package ordered runs work on several goroutines and takes the results in the
// order in which the work was handed in.
package ordered

import (
	"runtime"
	"sync"
)

// Workers returns jobs, or one for each processor if that is not positive.
func Workers(jobs int) int {
	if jobs > 0 {
		return jobs
	}
	return runtime.GOMAXPROCS(0)
}

// Pool passes items from one producer through workers to one sink. The items
// are recycled, so their number bounds the memory.
type Pool[T any] struct {
	free, work, order chan *slot[T]
	current           *slot[T]
	// made counts the slots, of which there may be most.
	made, most int
	budget     int

	failed  chan struct{} // closed once err is set
	err     error
	running sync.WaitGroup
}

// bytesPerWorker is what the items may weigh together, for each worker and for the producer.
const bytesPerWorker = 14 << 20

type slot[T any] struct {
	item T
	done chan struct{}
}

// Start returns a pool of so many items and workers. newWorker makes the
// function that one worker runs on each item. Workers take items in order, and
// see every item even after the sink has failed, so one may wait for an earlier one.
func Start[T any](workers, items int, newWorker func() func(*T), sink func(*T) error) *Pool[T] {
	p := &Pool[T]{
		free: make(chan *slot[T], items), work: make(chan *slot[T], items), order: make(chan *slot[T], items),
		most: items, budget: (workers + 1) * bytesPerWorker, failed: make(chan struct{}),
	}
	for range workers {
		p.running.Go(func() {
			var work func(*T)
			for s := range p.work {
				if work == nil {
					work = newWorker()
				}
				work(&s.item)
				s.done <- struct{}{}
			}
		})
	}
	p.running.Go(func() {
		for s := range p.order {
			<-s.done
			if p.err == nil {
				p.err = sink(&s.item)
				if p.err != nil {
					close(p.failed)
				}
			}
			p.free <- s
		}
	})
	return p
}

// Item returns the item to fill, the same one until Submit. It waits for one to
// be free, and returns the sink's error if there has been one.
func (p *Pool[T]) Item() (*T, error) {
	for p.current == nil {
		if p.made < p.most && len(p.free) == 0 {
			p.current = &slot[T]{done: make(chan struct{}, 1)}
			p.made++
		} else if s := <-p.free; p.made > p.most {
			p.made--
		} else {
			p.current = s
		}
	}
	select {
	case <-p.failed:
		return nil, p.err
	default:
		return &p.current.item, nil
	}
}

// Weigh tells of the bytes in the current item. Large ones leave room for fewer from then on, as items keep their buffers.
func (p *Pool[T]) Weigh(size int) { p.most = min(p.most, max(p.budget/max(size, 1), 2)) }

// Submit hands in the item that Item returned.
func (p *Pool[T]) Submit() {
	p.work <- p.current
	p.order <- p.current
	p.current = nil
}

// Wait finishes the work, ends the pool and returns the sink's error.
func (p *Pool[T]) Wait() error {
	close(p.work)
	close(p.order)
	p.running.Wait()
	return p.err
}
