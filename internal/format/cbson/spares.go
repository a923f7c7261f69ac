package cbson

import (
	"slices"
	"sync"

	"github.com/cbson/cbson/internal/format/cbson/column"
	"github.com/cbson/cbson/internal/kit/pack"
)

// Spares passes compressors from one writer to the next with the same options, as making
// them takes far longer than writing a small file. The zero value is ready.
type Spares struct {
	mu   sync.Mutex
	free []*compressors
}

type compressors struct {
	packer  pack.Packer
	columns *column.Encoder
}

// loan is the compressors that one writer has taken.
type loan struct {
	from  *Spares
	taken []*compressors
}

func (l *loan) take() *compressors {
	l.from.mu.Lock()
	defer l.from.mu.Unlock()
	c := &compressors{}
	if last := len(l.from.free) - 1; last >= 0 {
		c, l.from.free = l.from.free[last], l.from.free[:last]
	}
	l.taken = append(l.taken, c)
	return c
}

// giveBack is for a writer whose workers have ended. The next one takes them in the same order.
func (l *loan) giveBack() {
	l.from.mu.Lock()
	defer l.from.mu.Unlock()
	slices.Reverse(l.taken)
	l.from.free = append(l.from.free, l.taken...)
	l.taken = nil
}
