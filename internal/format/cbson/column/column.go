// Package column stores a block of documents as columns: the values of each
// field path and type together. docs/format.md specifies the bytes.
//
//	documents ─ shred ─▶ columns ─ encodings ─▶ streams ─ compression ─▶ groups
//
// A column is a vector, of numbers or of byte strings. An encoding turns a vector
// into simpler ones, and at last into streams of bytes; each is written and read
// side by side in the files enc_*.go. Objects and arrays are columns too, of shapes.
package column

import (
	"errors"
	"fmt"
	"strings"

	"github.com/cbson/cbson/internal/kit/pack"
	"github.com/cbson/cbson/pkg/codec"
)

// The limits of the format. The encoder gives up on a block that would pass one.
const (
	maxBlockSize = 17 << 20 // MongoDB's largest document, with room to spare
	maxNodes     = 1 << 15
	maxNesting   = 24 // of encodings, links to other columns included
)

// maxWork and maxBytes limit the values that all vectors of a block have, and
// the bytes of its streams and rebuilt strings, by its size as BSON.
func maxWork(size int) int  { return 2*size + 1<<16 }
func maxBytes(size int) int { return 3*size + 1<<16 }

// BlockSize returns how much BSON a block should hold.
func BlockSize(level pack.Level) int {
	if level == pack.Fast {
		return 4 << 20
	}
	return 8 << 20
}

// role says which elements of its parent a node of the path tree stands for.
type role byte

const (
	roleNamed role = iota // those with its name
	roleOther             // those of an object that have no node of their own
	roleItem              // those of an array
	roleFirst             // and the next two: those of a short tuple of numbers, by position
	roles     = roleFirst + maxTuple
)

const maxTuple = 3

// typeKey is the type of the column that holds the names of a roleOther node.
const typeKey codec.Type = 0

// form is how a column holds its values.
type form byte

const (
	formNone    form = iota // it has only a count
	formNumbers             // as 64-bit numbers
	formStrings             // as byte strings
	formShapes              // as numbers of shapes
	formWidened             // in the column of doubles at the same node
)

// formOf returns the form of a column. The variant of a document or an array is
// kept whole, as bytes, and that of an int32 is widened.
func formOf(t codec.Type, variant bool) form {
	if t == codec.TypeInt32 && variant {
		return formWidened
	}
	switch t {
	case codec.TypeNull, codec.TypeUndefined, codec.TypeMinKey, codec.TypeMaxKey:
		return formNone
	case codec.TypeDouble, codec.TypeInt32, codec.TypeInt64, codec.TypeDate, codec.TypeTimestamp, codec.TypeBool:
		return formNumbers
	case codec.TypeDocument, codec.TypeArray:
		if !variant {
			return formShapes
		}
	}
	return formStrings
}

// A byte string is held as its offset and length in a buffer, so that all vectors are []uint64.
func span(offset, length int) uint64 { return uint64(offset)<<32 | uint64(length) }

func spanned(data []byte, s uint64) []byte { return data[s>>32:][:uint32(s)] }

func zigzag(n uint64) uint64   { return n<<1 ^ uint64(int64(n)>>63) }
func unzigzag(n uint64) uint64 { return n>>1 ^ -(n & 1) }

// op is an encoding, by its number in the format.
type op byte

const (
	opConstant op = iota
	opBins
	opDelta
	opRuns
	opDictionary
	opNovel
	opDecimal
	opTens
	opText
	opSized
	opNames
	opDigits
	opSplit
	opLike
	opMinus
	opGrouped
	ops
)

var opLabels = [ops]string{
	"constant", "bins", "delta", "runs", "dictionary", "novel", "decimal", "tens",
	"text", "sized", "names", "digits", "split", "like", "minus", "grouped",
}

// Steps of a path that are no name, as none has a NUL.
const (
	Items  = "\x00[]" // of an array
	Others = "\x00*"  // the keys of a map
)

// Info tells how a column is stored.
type Info struct {
	// Path is the field's names, with Items and Others for the steps that have none.
	Path     []string
	Encoding string
	// Size is its share of the block, in bytes.
	Size int
}

// step returns a node's part of a path.
func step(r role, name []byte) string {
	switch r {
	case roleNamed:
		return string(name)
	case roleOther:
		return Others
	}
	return Items
}

// JoinPath adds a step to the text of a path, such as "a.b[].*".
func JoinPath(path, step string) string {
	if step == Items || path == "" {
		return path + strings.TrimPrefix(step, "\x00")
	}
	return path + "." + strings.TrimPrefix(step, "\x00")
}

var errMalformed = errors.New("its columns do not add up")

func malformed(format string, args ...any) error {
	return fmt.Errorf("%w: %s", errMalformed, fmt.Sprintf(format, args...))
}
