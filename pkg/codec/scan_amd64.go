//go:build !purego

package codec

import (
	"unsafe"

	"github.com/cbson/cbson/internal/kit/simd"
)

// What the kernel has room for. It says no to a document that needs more.
const (
	kernelDepth = 24
	kernelNames = 512  // of the objects that are open at once, for lint
	kernelItems = 4096 // of an array, for lint
)

// kernelReach is how far the kernel may read past the end of a document.
const kernelReach = 32

// frame is the layout of the kernel's stack.
type frame struct {
	_      [4]uint64 // the arguments of a call
	at     uint64    // the registers that are saved around it
	length uint64
	levels [kernelDepth]level
	hashes [kernelNames]uint32
}

// level is what the kernel keeps of each open object or array.
type level struct {
	filter [16]uint64 // a bit for the hash of each name so far
	// These are the registers of the level above.
	end, item, names uint64
}

// The kernel has to give the size of its frame as a number.
var _ [5744]byte = [unsafe.Sizeof(frame{})]byte{}

// commonSizes is fixedSize without the deprecated type.
var commonSizes = func() sizeTable {
	sizes := fixedSize
	sizes[TypeUndefined] = variable
	return sizes
}()

var indexKeys = func() (keys [kernelItems]uint32) {
	for i := range keys {
		keys[i] = uint32(arrayKey(i).word())
	}
	return keys
}()

// scanCommon is scanner.elements for a document of the common types, whose size has been checked.
// False means only that the scanner has to look. It reads past doc, within its capacity.
func scanCommon(doc []byte, depth int, utf8, lint bool) bool {
	return simd.Available && cap(doc)-len(doc) >= kernelReach && scanKernel(doc, min(depth, kernelDepth), utf8, lint)
}

//go:noescape
func scanKernel(doc []byte, depth int, utf8, lint bool) bool
