// Package cbson reads and writes the .cbson file. docs/format.md specifies it.
//
//	file header   magic, version, CRC
//	C  catalog    collections and their metadata
//	N  names      dictionary entries, before the first block that uses them  ┐
//	k  sum        the checksum of the next block's documents as BSON         │ any number
//	B  block      documents of one collection, as rows or columns            ┘
//	s  summaries  for each block, the least and greatest values of a few paths
//	I  index      catalog and dictionary again, and the list of blocks
//	E  end        the offset of the index
//
// Each lettered part is a frame:
//
//	0      3      4        10       14            18           22
//	| sync | kind | offset | length | payload CRC | header CRC | payload…
//
// A frame states its own offset, so one that is out of place is noticed at once.
package cbson

import (
	"encoding/binary"
	"hash/crc32"

	"github.com/cbson/cbson/internal/stream"
	"github.com/cbson/cbson/internal/unwrap"
)

// Version is the format version that this release writes, and the newest it reads.
const Version = 1

// Magic starts every file.
const Magic = "\x89CBSON\r\n"

const (
	fileHeaderSize  = len(Magic) + 2 + 4
	frameSync       = "\xf5cb"
	frameHeaderSize = 22
	endFrameSize    = frameHeaderSize + 8
	sumFrameSize    = frameHeaderSize + 4
)

// The kinds of frame. A reader skips a kind that it does not know only if that is a lower-case letter.
const (
	kindCatalog   = 'C'
	kindNames     = 'N'
	kindSum       = 'k'
	kindBlock     = 'B'
	kindSummaries = 's'
	kindIndex     = 'I'
	kindEnd       = 'E'
)

var kindName = map[byte]string{
	kindCatalog: "catalog", kindNames: "names", kindSum: "sum", kindBlock: "block", kindSummaries: "summaries", kindIndex: "index", kindEnd: "end",
}

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

func checksum(b []byte) uint32 { return crc32.Checksum(b, castagnoli) }

func fileHeader(version uint16) []byte {
	header := binary.LittleEndian.AppendUint16([]byte(Magic), version)
	return binary.LittleEndian.AppendUint32(header, checksum(header))
}

// checkFileHeader returns what is wrong with a file's first bytes, and whether that is damage.
func checkFileHeader(b []byte) (p *stream.Problem, damage bool) {
	if len(b) < fileHeaderSize {
		return stream.Problemf(int64(len(b)), "the file is cut short inside its header"), true
	}
	version := binary.LittleEndian.Uint16(b[len(Magic):])
	switch {
	case string(b[:len(Magic)]) != Magic:
		return stream.Problemf(0, "expected the magic number of a .cbson file (% x), found % x", Magic, b[:len(Magic)]), true
	case string(b[:fileHeaderSize]) != string(fileHeader(version)):
		return stream.Problemf(int64(len(Magic)), "the file header does not match its checksum"), true
	case version == 0 || version > Version:
		p := stream.Problemf(int64(len(Magic)), "the file has format version %d, and this release reads up to version %d", version, Version)
		return stream.WithHint(p, newerHint), false
	}
	return nil, false
}

const newerHint = "a newer release of cbson reads it"

// frame is the header of a frame.
type frame struct {
	kind   byte
	offset int64
	length int
	crc    uint32
}

func (f frame) end() int64 { return f.offset + frameHeaderSize + int64(f.length) }

func (f frame) optional() bool { return f.kind >= 'a' && f.kind <= 'z' }

func (f frame) name() string {
	if name, ok := kindName[f.kind]; ok {
		return name
	}
	return "unknown (" + string(rune(f.kind)) + ")"
}

func (f frame) append(dst []byte) []byte {
	start := len(dst)
	dst = binary.LittleEndian.AppendUint64(append(append(dst, frameSync...), f.kind), uint64(f.offset))[:start+10]
	dst = binary.LittleEndian.AppendUint32(binary.LittleEndian.AppendUint32(dst, uint32(f.length)), f.crc)
	return binary.LittleEndian.AppendUint32(dst, checksum(dst[start:]))
}

// parseFrame reads the frame header at the start of b, if there is a sound one.
func parseFrame(b []byte) (frame, bool) {
	if len(b) < frameHeaderSize || string(b[:3]) != frameSync || checksum(b[:18]) != binary.LittleEndian.Uint32(b[18:]) {
		return frame{}, false
	}
	return frame{
		kind: b[3], offset: int64(binary.LittleEndian.Uint64(b[4:]) & (1<<48 - 1)),
		length: int(binary.LittleEndian.Uint32(b[10:])), crc: binary.LittleEndian.Uint32(b[14:]),
	}, true
}

// Starts reports whether an input starts as a .cbson file does.
func Starts(in *unwrap.Stream) bool { return in.HasPrefix(Magic[:4]) }

// SoundBytes returns how much of the start of a file is known to be sound: its header, or nothing.
func SoundBytes(head []byte) int64 {
	if p, _ := checkFileHeader(head); p != nil {
		return 0
	}
	return int64(fileHeaderSize)
}

// Remains reports whether the first or last bytes of a damaged input hold a sound frame header.
func Remains(head, tail []byte) bool { return hasFrames(tail) || hasFrames(head) }

func hasFrames(b []byte) bool {
	for i := range b {
		if _, ok := parseFrame(b[i:]); ok {
			return true
		}
	}
	return false
}
