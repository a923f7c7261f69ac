package column

import (
	"encoding/binary"
	"errors"
	"math"
	"slices"

	"github.com/klauspost/compress/fse"

	"github.com/cbson/cbson/internal/format/cbson/mixing"
	"github.com/cbson/cbson/internal/kit/pack"
)

// Streams are compressed in groups. Group 0 describes the block, and short
// streams stand inside it. Group 1 is noise, which is stored as it is.

// How a group is compressed.
const (
	groupStored = iota
	groupPacked // with the block's method
	groupFSE
	groupMixed
)

// groupHeader is more than a group has before its bytes.
const groupHeader = 16

type streamKind int

const (
	symbolStream streamKind = iota
	noiseStream
	textStream
)

type group struct {
	kind streamKind
	size int
	// shares says which column has which of the bytes.
	shares []share
}

type share struct {
	column   *column
	at, size int // in the encoder's streams
}

// stream writes a reference to data, which it copies.
func (e *Encoder) stream(data []byte, kind streamKind) {
	if len(data) < [...]int{symbolStream: 96, noiseStream: 4, textStream: 512}[kind] {
		e.plan = pack.AppendBytes(append(e.plan, 0), data)
		return
	}
	e.bytes += len(data)
	index := len(e.groups)
	if kind == noiseStream {
		index = 1
	} else if kind == textStream {
		index = e.kin(data, index)
	}
	if index == len(e.groups) {
		e.groups = append(e.groups, group{kind: kind})
	}
	g := &e.groups[index]
	e.plan = pack.AppendInts(e.plan, index, len(data), g.size)
	e.add(g, e.current, data)
}

func (e *Encoder) add(g *group, owner *column, data []byte) {
	g.size += len(data)
	g.shares = append(g.shares, share{owner, len(e.streams), len(data)})
	e.streams = append(e.streams, data...)
}

// content returns the streams of a group, joined in spare or after all streams.
func (e *Encoder) content(g *group, spare []byte) []byte {
	if len(g.shares) == 1 {
		return e.streams[g.shares[0].at:][:g.size]
	}
	if len(spare) < g.size {
		spare = e.streams[len(e.streams):]
	}
	joined := slices.Grow(spare[:0], g.size)
	for _, s := range g.shares {
		joined = append(joined, e.streams[s.at:][:s.size]...)
	}
	return joined
}

// kin returns the group that has much in common with a text, or fresh. Texts are
// compressed together only then, so that one field can be read without the rest.
func (e *Encoder) kin(text []byte, fresh int) int {
	const tableBits = 16
	if e.sketch == nil {
		e.sketch = make([]uint32, 1<<tableBits)
	}
	// The same one in sixteen of all 6-byte strings is looked at, wherever it stands.
	mark := e.arena.used
	text = text[:min(len(text), 512<<10)]
	hashes, count := e.arena.take(len(text)/4+1), 0
	for i := 0; i+8 <= len(text) && count < len(hashes); i++ {
		hashes[count] = binary.LittleEndian.Uint64(text[i:]) << 16 * 0x9E3779B97F4A7C15
		count += int(bit(hashes[count]>>60 == 0))
	}
	hashes, e.arena.used = hashes[:count], mark
	// A slot has 16 more bits of the hash, and the group where that was last seen.
	hits, best := make([]int, fresh+1), fresh
	for _, hash := range hashes {
		if slot := e.sketch[hash>>44]; slot != 0 && uint16(slot>>16) == uint16(hash>>28) {
			g := int(uint16(slot))
			hits[g]++
			if hits[g] > hits[best] {
				best = g
			}
		}
	}
	if 10*hits[best] < len(hashes) {
		best = fresh
	}
	for i := 0; i < len(hashes) && best <= math.MaxUint16; i++ {
		e.sketch[hashes[i]>>44] = uint32(hashes[i]>>28)<<16 | uint32(best)
	}
	return best
}

// compress returns the smallest form of a group that its level looks for. The first that it tries is made in first.
func (e *Encoder) compress(g *group, raw, first []byte) (how byte, best []byte) {
	best = raw
	if e.method == pack.None || len(raw) < 16 {
		return groupStored, best
	}
	offer := func(method byte, out []byte, margin int) {
		if len(out)+margin < len(best) {
			how, best = method, out
		}
	}
	packer, level := &e.packer, pack.Fast
	if g.kind == textStream {
		packer, level = &e.textPacker, pack.Better
		if e.level == pack.Fast {
			level = pack.Default
		}
	} else if e.level == pack.Best {
		level = pack.Default
	}
	offer(groupPacked, packer.Append(first, raw, e.method, level), 0)
	if e.method != pack.Zstd || g.kind == noiseStream {
		return how, best
	}
	if g.kind == symbolStream {
		e.fse.Out = e.fse.Out[:0]
		if out, err := fse.Compress(raw, &e.fse); err == nil {
			offer(groupFSE, out, 0)
		}
	}
	// Mixing is slow to read too, so it has to earn its place.
	if e.level == pack.Best && how != groupStored && len(best) > len(raw)/256 {
		e.scratch[0] = e.mixer.Compress(e.scratch[0][:0], raw)
		offer(groupMixed, e.scratch[0], len(best)/50)
	}
	return how, best
}

// storedGroup is a group as the decoder finds it.
type storedGroup struct {
	how    byte
	size   int
	packed []byte
	at     int // in the heap, or -1 until it is unpacked
	end    int // of packed, in the block
}

// stream reads a reference, and returns where the stream is in the heap.
func (d *Decoder) stream(c *pack.Cursor) uint64 {
	index := c.Int(len(d.groups) - 1)
	if index == 0 {
		data := c.Bytes() // no more than group 0, which has been paid for
		d.heap = append(d.heap, data...)
		return span(len(d.heap)-len(data), len(data))
	}
	g := &d.groups[index]
	size := c.Int(g.size)
	offset := c.Int(g.size - size)
	d.current.groups = append(d.current.groups, index)
	if g.at < 0 && !c.Bad {
		start := len(d.heap)
		heap, err := d.unpack(d.heap, g)
		if err != nil {
			d.err = malformed("group %d: %v", index, err)
			c.Fail()
		} else {
			d.heap, g.at = heap, start
		}
	}
	if c.Bad {
		return 0
	}
	return span(g.at+offset, size)
}

func (d *Decoder) unpack(dst []byte, g *storedGroup) ([]byte, error) {
	switch g.how {
	case groupStored:
		return d.unpacker.Append(dst, g.packed, pack.None, g.size)
	case groupPacked:
		return d.unpacker.Append(dst, g.packed, d.block.Method, g.size)
	case groupFSE:
		dst = slices.Grow(dst, g.size)
		if d.fastFSE.decode(dst[len(dst):][:g.size], g.packed) {
			return dst[:len(dst)+g.size], nil
		}
		d.fse.DecompressLimit = g.size + 1
		d.fse.Out = d.fse.Out[:0]
		out, err := fse.Decompress(g.packed, &d.fse)
		if err != nil {
			return nil, err
		}
		return d.unpacker.Append(dst, out, pack.None, g.size)
	case groupMixed:
		if d.mixer == nil {
			d.mixer = new(mixing.Coder)
		}
		return d.mixer.Decompress(slices.Grow(dst, g.size), g.packed, g.size)
	}
	return nil, errors.New("its compression is unknown to this release")
}
