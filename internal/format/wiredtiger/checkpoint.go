package wiredtiger

import (
	"bytes"
	"cmp"
	"math/bits"
	"slices"
	"sort"
	"strings"
	"time"
)

// checkpoint is a state of one file.
type checkpoint struct {
	root address
	// The lists of extents that were allocated, that are free, and that were given up since the checkpoint before.
	allocated, free, discarded address
	fileSize                   int64

	// These are zero where they are not known.
	time time.Time
	// runGeneration is that of the last page before the server last started: transactions in earlier pages are long over.
	runGeneration uint64
	logged        bool
	id            uint64
}

// configure takes from a file's configuration what is needed to read it, or refuses it.
func (f *file) configure(c config) error {
	unit := cmp.Or(c.number("allocation_size"), defaultUnit)
	switch encryption, compressor := c.get("encryption").get("name"), c.get("block_compressor"); {
	case encryption != "" && encryption != "none":
		return f.refusal(-1, encryptedHint, "the file is encrypted (%s)", encryption)
	case !slices.Contains([]config{"", "none", "snappy", "zstd", "zlib"}, config(strings.TrimSuffix(string(compressor), "-noraw"))):
		return f.refusal(-1, "", "the file is compressed with %s, which MongoDB does not use", compressor)
	case c.get("version").number("major") > 2:
		return f.refusal(-1, newerHint, "the tree has version %d, and this release reads up to version 2", c.get("version").number("major"))
	case c.get("key_format") == "r" || c.get("huffman_value") != "" || unit < 512 || unit > 1<<27 || bits.OnesCount64(uint64(unit)) != 1:
		return f.refusal(-1, "", "this is a kind of table that MongoDB does not make")
	}
	f.unit = unit
	return nil
}

func (f *file) readCookie(c cursor) (k checkpoint, err error) {
	if len(c.rest) == 0 && !c.bad { // the tree is empty
		return k, nil
	}
	if version := c.byte(); version != 1 && !c.bad {
		return k, f.refusal(-1, newerHint, "the checkpoint has version %d, and this release reads version 1", version)
	}
	k.root, k.allocated, k.free, k.discarded = c.address(f.unit), c.address(f.unit), c.address(f.unit), c.address(f.unit)
	k.fileSize = int64(c.uint())
	if c.bad {
		return k, f.problem(-1, "the address of the checkpoint is malformed")
	}
	return k, nil
}

func newest(checkpoints config) (last config) {
	for _, c := range checkpoints.each {
		if c.number("order") >= last.number("order") {
			last = c
		}
	}
	return last
}

func (k *checkpoint) describe(whole, own config) {
	if seconds := own.number("time"); seconds > 0 {
		k.time = time.Unix(seconds, 0).UTC()
	}
	k.runGeneration = uint64(own.number("run_write_gen"))
	k.logged = whole.get("log").get("enabled") != "false"
	k.id = uint64(whole.number("id"))
}

// configured returns the last checkpoint that a file's configuration names.
func (f *file) configured(c config) (k checkpoint, err error) {
	if err := f.configure(c); err != nil {
		return k, err
	}
	own := newest(c.get("checkpoint"))
	k, err = f.readCookie(own.hex("addr"))
	k.describe(c, own)
	return k, err
}

// extent is a range of bytes.
type extent struct{ start, end int64 }

// readExtents returns the list in a page, and what follows it if that is a checkpoint.
func readExtents(p page) (list []extent, trailer cursor) {
	const listMagic = 71002
	c := cursor{rest: p[headerSize:]}
	if p.kind() != pageExtents || c.uint() != listMagic || c.uint() != 0 {
		c.fail()
	}
	for !c.bad {
		start, size := int64(c.uint()), int64(c.uint())
		if start == 0 && size == 0 {
			return list, cursor{bad: c.bad}
		} else if start == 0 {
			break
		}
		list = append(list, extent{start, start + size})
	}
	return list, c
}

// inUse returns a test of whether a block can belong to a checkpoint. It passes all if the list of free extents is lost.
func (f *file) inUse(k *checkpoint) (test func(offset int64) bool, exact bool) {
	var free []extent
	if k.free.size > 0 {
		p, err := f.load(&loader{}, nil, k.free)
		if err != nil {
			return func(int64) bool { return true }, false
		}
		free, _ = readExtents(p)
	}
	return func(offset int64) bool {
		i := sort.Search(len(free), func(i int) bool { return free[i].end > offset })
		return offset < k.fileSize && (i == len(free) || offset < free[i].start)
	}, true
}

// ownCheckpoint searches for the last checkpoint of a file. From MongoDB 4.2 on, each is noted behind its list of
// free extents. later counts the pages that were written after it.
func (f *file) ownCheckpoint() (k checkpoint, found bool, later int, err error) {
	var best struct {
		generation            uint64
		free                  address
		fileSize              uint64
		config, list, address []byte
	}
	var generations []uint64
	var l loader
	err = f.scan(func(header page, a address) (bool, error) {
		if header.kind() == pageLeaf && header.generation() > best.generation {
			generations = append(generations, header.generation())
		}
		if header.kind() != pageExtents {
			return false, nil
		}
		if _, err := f.load(&l, nil, a); err != nil {
			return false, unlessDamage(err)
		}
		_, c := readExtents(bytes.Clone(l.block)) // the note lies past the size of the page
		generation, fileSize := c.uint(), cursor{rest: c.take(9)}
		if own, list, cookie := c.counted(), c.counted(), c.counted(); !c.bad && generation >= best.generation {
			best.generation, best.free, best.fileSize = generation, a, fileSize.uint()
			best.config, best.list, best.address = own, list, cookie
			found = true
		}
		return true, nil
	})
	if err != nil || !found {
		return k, false, 0, err
	}
	whole := config(best.config)
	if inner := whole.get("block_metadata"); inner != "" && whole.get("block_metadata_encrypted") != "true" {
		whole = inner
	}
	if err := f.configure(whole); err != nil {
		return k, false, 0, err
	}
	k, err = f.readCookie(cursor{rest: best.address})
	k.free, k.fileSize = best.free, int64(best.fileSize)
	k.describe(whole, newest(config(best.list).get("checkpoint")))
	return k, true, len(slices.DeleteFunc(generations, func(g uint64) bool { return g <= best.generation })), err
}
