// Package room makes large buffers. A page of memory costs nothing until it is
// touched, and then, in a virtual machine, many times more than filling it does.
package room

import (
	"sync"
	"unsafe"
)

const (
	largePage = 2 << 20
	// leastShared is the smallest buffer that is worth a part of a large page.
	leastShared = 64 << 10
	cacheLine   = 64
)

// Sparse is slices.Grow for room of which only a part may be used. It does not touch it.
func Sparse(b []byte, n int) []byte {
	if cap(b)-len(b) >= n {
		return b
	}
	grown := make([]byte, len(b)+n)
	if n >= largePage {
		untouch(grown)
	}
	return append(grown[:0], b...)
}

// ForOutput is Sparse for what is made of an input of some size, which mostly comes out a little larger and
// seldom at twice that. Growing by steps would leave as much again as garbage.
func ForOutput(b []byte, inputSize int) []byte {
	if cap(b)-len(b) >= inputSize+inputSize/8 {
		return b
	}
	return Sparse(b, 2*inputSize)
}

// Dense is Sparse for room that will be filled, and kept to the end of a job. It takes large pages where the system has them.
func Dense(b []byte, n int) []byte {
	switch size := len(b) + n; {
	case size <= cap(b):
		return b
	case hasLargePages && leastShared <= size && size < largePage:
		return append(share(size), b...)
	default:
		return append(Make[byte](size)[:0], b...)
	}
}

// Make is make for values that are used from the first on, so that at most one large page is partly idle.
func Make[T any](n int) []T {
	var one T
	width := int(unsafe.Sizeof(one))
	if !hasLargePages || n*width < largePage {
		return make([]T, n)
	}
	// What is skipped before the first page is never touched.
	memory := make([]T, n+largePage/width+1)
	bytes := unsafe.Slice((*byte)(unsafe.Pointer(&memory[0])), len(memory)*width)
	skipped := distanceTo(largePage, bytes)
	untouch(bytes)
	preferLargePages(bytes[skipped:][:n*width/largePage*largePage])
	return memory[(skipped+width-1)/width:][:n:n]
}

// distanceTo returns how many bytes of b come before a multiple of size.
func distanceTo(size int, b []byte) int { return int(-uintptr(unsafe.Pointer(&b[0])) % uintptr(size)) }

// shared is the rest of the pages from which smaller buffers are cut. They are freed with the last of those.
var shared struct {
	sync.Mutex
	rest []byte
}

func share(size int) []byte {
	size += -size & (cacheLine - 1) // each buffer has its own goroutine
	shared.Lock()
	defer shared.Unlock()
	if cap(shared.rest) < size {
		shared.rest = Make[byte](3 * largePage)
	}
	buffer := shared.rest[:0:size]
	shared.rest = shared.rest[size:size]
	return buffer
}
