package wiredtiger

import (
	"bytes"
	"slices"
	"strconv"

	"github.com/cbson/cbson/internal/stream"
)

// stability is what a checkpoint counts as settled. A server rolls all else back when it starts. The zero value has all settled.
type stability struct {
	timestamp uint64
	// Transactions from most on had not begun, and those in running had not ended.
	most    uint64
	running []uint64
	// runGeneration is that of the last page before the server last started.
	runGeneration uint64
}

func readStability(configs map[string]config) (s stability) {
	s.timestamp, _ = strconv.ParseUint(string(configs["system:checkpoint"].get("checkpoint_timestamp")), 16, 64) // a server by itself has none
	s.runGeneration = uint64(configs["system:checkpoint_base_write_gen"].number("base_write_gen"))
	snapshot := configs["system:checkpoint_snapshot"]
	s.most = uint64(snapshot.number("snapshot_max"))
	for text := range snapshot.get("snapshots").each {
		if id, err := strconv.ParseUint(text, 10, 64); err == nil {
			s.running = append(s.running, id)
		}
	}
	return s
}

// records is a reading of the values of a table that are live.
type records struct {
	tree
	stability
	// history is nil if there is no history store.
	history *history
	// take is given each key and value, valid until it returns.
	take func(key, value []byte) error

	// What is newer than the stable state: values, deletions, and truncated subtrees.
	newValues, newDeletions, newTruncations int64
	// prepared counts the values that were not committed, and unknown those of them whose value before could not be looked up.
	prepared, unknown int64

	loader loader
	large  []byte
}

func (r *records) run() error {
	r.visit = r.judge
	return r.tree.run()
}

func (r *records) isNewer(timestamp, txn, generation uint64) bool {
	k := r.checkpoint
	if k == nil || k.logged {
		return false
	}
	thisRun := k.runGeneration > 0 && k.runGeneration >= r.runGeneration && generation > k.runGeneration
	return r.timestamp > 0 && timestamp > r.timestamp || thisRun && r.most > 0 && (txn >= r.most || slices.Contains(r.running, txn))
}

func (r *records) judge(e *entry, generation uint64) error {
	switch {
	case e.kind == cellDeletedChild:
		if r.isNewer(e.durableStop, e.stopTxn, generation) {
			r.newTruncations++
		}
		return nil
	case e.deleted():
		if r.isNewer(e.durableStop, e.stopTxn, generation) {
			r.newDeletions++
		}
		return nil
	case e.uncommitted():
		return r.takeEarlier(e)
	case r.isNewer(e.durableStart, e.startTxn, generation):
		r.newValues++
	}
	value, err := r.valueOf(e)
	if err != nil {
		return r.survive(err)
	}
	return r.take(e.key, value)
}

func (r *records) valueOf(e *entry) (_ []byte, err error) {
	switch e.kind {
	case cellOverflowValue:
		r.large, err = r.overflow(&r.loader, r.large, e.data)
		return r.large, err
	case cellRemovedValue:
		return nil, r.problem(-1, "the large value of key %x has been removed", e.key)
	}
	return e.data, nil
}

// takeEarlier gives the value that an uncommitted one has replaced, if there was one.
func (r *records) takeEarlier(e *entry) error {
	r.prepared++
	if r.history == nil || r.checkpoint == nil {
		r.unknown++
		return nil
	}
	value, found, err := r.history.before(r.checkpoint.id, e)
	switch {
	case stream.AsProblem(err, 0) != nil:
		r.unknown++
		return nil //nolint:nilerr // the count is reported, and damage to the history costs no other record
	case err != nil || !found:
		return err
	}
	return r.take(e.key, value)
}

// history is the store of the values that others have replaced.
type history struct {
	// open returns a reading of the store.
	open func() (*records, error)
	// current has for each table and key the newest value that only an uncommitted one has replaced.
	current map[string]earlier
	err     error
}

type earlier struct {
	value []byte
	window
}

func historyKey(table uint64, key []byte) string {
	return strconv.FormatUint(table, 10) + ":" + string(key)
}

// before returns what a key held before a prepared transaction changed it.
func (h *history) before(table uint64, prepared *entry) (value []byte, found bool, _ error) {
	if h.current == nil {
		h.current = map[string]earlier{}
		h.err = h.load()
	}
	e, found := h.current[historyKey(table, prepared.key)]
	return e.value, found && (!e.stopped || e.stop >= prepared.start), h.err
}

// load reads the store. A key there is a table, its key, a timestamp and a counter, and a value is two timestamps, a type and the bytes.
// Nearly all have a stop that is settled, and are not kept. The newest of a key is never stored as a change to another.
func (h *history) load() error {
	const wholeValue = 3
	r, err := h.open()
	if err != nil {
		return err
	}
	defer r.Close()
	r.visit = func(e *entry, _ uint64) error {
		if e.kind == cellDeletedChild {
			return nil
		}
		c := cursor{rest: e.key}
		key := historyKey(c.uint(), c.counted())
		delete(h.current, key)
		if e.stopped && e.stop <= r.timestamp {
			return nil
		}
		stored, err := r.valueOf(e)
		c = cursor{rest: stored}
		if _, _, kind := c.uint(), c.uint(), c.uint(); kind == wholeValue {
			h.current[key] = earlier{value: bytes.Clone(c.rest), window: e.window}
		}
		return err
	}
	return r.tree.run()
}
