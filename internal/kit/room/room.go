// Package room makes large buffers. A page of memory costs nothing until it is
// touched, and then, in a virtual machine, more than filling it does.
package room

// Sparse is slices.Grow for room of which only a part may be used. It does not touch it.
func Sparse(b []byte, n int) []byte {
	if cap(b)-len(b) >= n {
		return b
	}
	return append(make([]byte, 0, len(b)+n), b...)
}

// Dense is Sparse for room that will be filled. It asks the system for large pages.
func Dense(b []byte, n int) []byte {
	if cap(b)-len(b) >= n {
		return b
	}
	grown := make([]byte, len(b)+n)
	preferLargePages(grown)
	return append(grown[:0], b...)
}
