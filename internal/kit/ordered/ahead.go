package ordered

import "sync"

// Ahead makes numbered items on several goroutines, before their one user asks for them.
// The items are recycled, so their number bounds the memory.
type Ahead[T any] struct {
	slots []slot[T] // a ring, by the item's number
	work  chan int
	// The items below taken have been handed out, and those below ordered given to the workers.
	taken, ordered, count int
	running               sync.WaitGroup
}

// StartAhead starts on count items, at most held at a time. newWorker makes the
// function with which one worker fills an item. Stop must be called.
func StartAhead[T any](workers, held, count int, newWorker func() func(item *T, number int)) *Ahead[T] {
	a := &Ahead[T]{slots: make([]slot[T], held), work: make(chan int, held), count: count}
	for i := range a.slots {
		a.slots[i].done = make(chan struct{}, 1)
	}
	for range workers {
		a.running.Go(func() {
			fill := newWorker()
			for number := range a.work {
				s := &a.slots[number%held]
				fill(&s.item, number)
				s.done <- struct{}{}
			}
		})
	}
	return a
}

// Next returns the next item, or nil after the last. It is the caller's until the next call.
func (a *Ahead[T]) Next() *T {
	for ; a.ordered < min(a.taken+len(a.slots), a.count); a.ordered++ {
		a.work <- a.ordered
	}
	if a.taken == a.count {
		return nil
	}
	s := &a.slots[a.taken%len(a.slots)]
	<-s.done
	a.taken++
	return &s.item
}

// Stop drops the items that no worker has begun, and waits for the others.
func (a *Ahead[T]) Stop() {
	close(a.work)
	for range a.work {
	}
	a.running.Wait()
}
