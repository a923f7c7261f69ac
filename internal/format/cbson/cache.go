package cbson

import (
	"container/list"
	"slices"
	"sync"

	"github.com/cbson/cbson/internal/format/cbson/column"
	"github.com/cbson/cbson/internal/kit/room"
)

const (
	// cachePerBlock is room for a block of a full file, and for the blocks of changes that lie over it.
	cachePerBlock = incrementBlockSize + 3<<20
	// Buffers from leastRecycled up are used again, as fresh memory costs more than decoding into it.
	leastRecycled = 1 << 20
	// entryOverhead is about what a cached block takes beside its buffers.
	entryOverhead = 512
)

// blockCache keeps the blocks of a chain that were used last, for all workers.
type blockCache struct {
	mu      sync.Mutex
	budget  int
	size    int
	entries map[cacheKey]*cached
	// idle has the entries that nobody holds, the next to go first.
	idle list.List
	// spare are the buffers of entries that have gone.
	spare [][]byte
}

type cacheKey struct {
	file *chainFile
	at   int64
	// resolved is set for a block with its changes applied, as a writer needs it.
	resolved bool
}

// cached is a block in the cache. Its buffers are valid until it is released.
type cached struct {
	unpacked
	err error

	key     cacheKey
	once    sync.Once
	holders int
	// unread is how many of its documents no block has reached yet.
	unread  int64
	size    int
	element *list.Element // in idle
}

// hold returns a block of so many documents, which load fills if the cache lacks it. It must be released, also if it has an error.
func (c *blockCache) hold(key cacheKey, documents int, load func(*unpacked) error) *cached {
	c.mu.Lock()
	entry := c.entries[key]
	if entry == nil {
		entry = &cached{key: key, unread: int64(documents)}
		c.entries[key] = entry
	} else if entry.holders == 0 {
		c.idle.Remove(entry.element)
	}
	entry.holders++
	c.mu.Unlock()

	entry.once.Do(func() {
		entry.err = load(&entry.unpacked)
		c.mu.Lock()
		defer c.mu.Unlock()
		entry.size = entry.memory() + entryOverhead
		c.size += entry.size
		c.evict(0)
	})
	return entry
}

// release gives a block back, and says how many of its documents lay within the holder's reach.
// A collection is read from start to end, so a block that has been covered is not needed again.
func (c *blockCache) release(entry *cached, reached int64) {
	c.mu.Lock()
	defer c.mu.Unlock()
	entry.holders--
	entry.unread -= reached
	switch {
	case entry.holders > 0:
	case entry.unread <= 0:
		c.drop(entry)
	default:
		entry.element = c.idle.PushBack(entry)
	}
}

// evict drops idle entries until so many more bytes fit the budget.
func (c *blockCache) evict(more int) {
	for c.size+more > c.budget && c.idle.Len() > 0 {
		entry, _ := c.idle.Remove(c.idle.Front()).(*cached) // the list has nothing else
		c.drop(entry)
	}
}

func (c *blockCache) drop(entry *cached) {
	delete(c.entries, entry.key)
	c.size -= entry.size
	if cap(entry.docs) < leastRecycled {
		return
	}
	c.spare = append(c.spare, entry.docs[:0])
	spareSize := 0
	for _, spare := range c.spare {
		spareSize += cap(spare)
	}
	for len(c.spare) > 1 && c.size+spareSize > c.budget {
		spareSize -= cap(c.spare[0])
		c.spare = slices.Delete(c.spare, 0, 1)
	}
}

// buffer returns room for the documents of a block that is being loaded.
func (c *blockCache) buffer(size int) []byte {
	if size < leastRecycled/2 {
		return withRoom(nil, size)
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	c.evict(size)
	for i, spare := range c.spare {
		if size+column.Overhang <= cap(spare) && cap(spare) <= 3*size {
			c.spare = slices.Delete(c.spare, i, i+1)
			return spare
		}
	}
	return withRoom(nil, size)
}

// clear gives up all memory. No entry is held.
func (c *blockCache) clear() {
	clear(c.entries)
	c.idle.Init()
	c.size = 0
	c.spare = nil
}

// withRoom returns an empty buffer for the documents of a block, which is dst if that will do. A large one
// is rounded up, so that it fits the next block too. Room past the usual size is left to be made as the
// documents come, as a block may declare what it does not have.
func withRoom(dst []byte, size int) []byte {
	size = min(size, largeDocument)
	switch {
	case size+column.Overhang <= cap(dst):
		return dst[:0]
	case size < leastRecycled/2:
		return make([]byte, 0, size+column.Overhang)
	}
	rounded := (size + leastRecycled - 1) / leastRecycled * leastRecycled
	return room.Make[byte](rounded + column.Overhang)[:0]
}
