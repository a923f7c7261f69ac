// Package pack compresses and decompresses whole buffers, and reads the varints
// and counted strings that the parts of a .cbson file are made of.
package pack

import (
	"errors"
	"fmt"
	"slices"

	"github.com/klauspost/compress/s2"
	"github.com/klauspost/compress/zstd"

	"github.com/cbson/cbson/internal/kit/room"
)

// Method is a compression method, by its number in the file format.
type Method byte

// The methods.
const (
	None Method = iota
	Zstd
	S2
)

func (m Method) String() string {
	if m > S2 {
		return fmt.Sprint("method ", byte(m))
	}
	return [...]string{"none", "zstd", "s2"}[m]
}

// Level trades time for size.
type Level int

// The levels. No flag selects Better or Fastest: the layouts do, for some of their data.
const (
	Default Level = iota
	Fast
	Better
	Best
	Fastest
	levels
)

// Packer compresses. The zero value is ready; it is not safe for concurrent use.
// Its output depends only on the arguments.
type Packer struct {
	// Window is the largest distance of a zstd match, a power of two. It is best
	// about the size of the inputs, as memory grows with it. 0 means 1 MiB.
	Window int
	zstd   [levels]*zstd.Encoder
}

// Append appends src, compressed.
func (p *Packer) Append(dst, src []byte, m Method, level Level) []byte {
	switch m {
	case Zstd:
		if len(src) > 2<<20 && cap(dst)-len(dst) < len(src) { // growing by steps would leave as much again as garbage
			dst = room.Sparse(dst, len(src)+len(src)/16)
		}
		return p.encoder(level).EncodeAll(src, dst)
	case S2:
		encode := [levels]func(dst, src []byte) []byte{Fastest: s2.Encode, Fast: s2.Encode, Default: s2.EncodeBetter, Better: s2.EncodeBetter, Best: s2.EncodeBest}[level]
		dst = slices.Grow(dst, s2.MaxEncodedLen(len(src)))
		return dst[:len(dst)+len(encode(dst[len(dst):cap(dst)], src))]
	}
	return append(dst, src...)
}

func (p *Packer) encoder(level Level) *zstd.Encoder {
	if p.zstd[level] == nil {
		speed := [levels]zstd.EncoderLevel{
			Fastest: zstd.SpeedFastest, Fast: zstd.SpeedFastest, Default: zstd.SpeedDefault, Better: zstd.SpeedBetterCompression, Best: zstd.SpeedBestCompression,
		}[level]
		// The frame around the data has the checksum.
		e, err := zstd.NewWriter(nil, zstd.WithEncoderLevel(speed), zstd.WithEncoderConcurrency(1), zstd.WithEncoderCRC(false),
			zstd.WithWindowSize(max(p.Window, 1<<20)), zstd.WithLowerEncoderMem(true), zstd.WithAllLitEntropyCompression(true),
			zstd.WithNoEntropyCompression(level == Fastest))
		if err != nil {
			panic(err) // the options are ours
		}
		p.zstd[level] = e
	}
	return p.zstd[level]
}

// Unpacker decompresses. The zero value is ready; it is not safe for concurrent use.
type Unpacker struct{ zstd *zstd.Decoder }

var errSize = errors.New("the data does not have its declared size")

// Append appends the size bytes that src stands for. The caller has checked
// size against a limit; no more than that is allocated.
func (u *Unpacker) Append(dst, src []byte, m Method, size int) ([]byte, error) {
	// zstd copies faster when it may write a little past the end.
	const slack = 64
	dst = slices.Grow(dst, size+slack)
	room := dst[len(dst) : len(dst) : len(dst)+size+slack]
	var out []byte
	var err error
	switch m {
	case None:
		out = src
	case Zstd:
		if u.zstd == nil {
			u.zstd, err = zstd.NewReader(nil, zstd.WithDecoderConcurrency(1), zstd.WithDecodeAllCapLimit(true))
			if err != nil {
				return nil, err
			}
		}
		out, err = u.zstd.DecodeAll(src, room)
	case S2:
		if n, err := s2.DecodedLen(src); err != nil || n != size {
			return nil, errSize
		}
		out, err = s2.Decode(room[:size], src)
	default:
		return nil, fmt.Errorf("compression %v is unknown to this release", m)
	}
	if err == nil && len(out) != size {
		err = errSize
	}
	if err != nil {
		return nil, fmt.Errorf("%v: %w", m, err)
	}
	if size > 0 && &out[0] != &room[:1][0] {
		copy(room[:size], out)
	}
	return dst[:len(dst)+size], nil
}
