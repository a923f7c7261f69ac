//go:build unix

// Package fence gives tests of assembly memory that ends where any access is a fault.
package fence

import (
	"os"
	"testing"

	"golang.org/x/sys/unix"
)

// New returns a function that copies up to 1 MiB to right before the fence. The copy
// has so many bytes of capacity after it, and is valid until the next.
func New(t testing.TB) func(data []byte, room int) []byte {
	const size = 1 << 20
	memory, err := unix.Mmap(-1, 0, size+os.Getpagesize(), unix.PROT_READ|unix.PROT_WRITE, unix.MAP_ANON|unix.MAP_PRIVATE)
	if err == nil {
		t.Cleanup(func() { _ = unix.Munmap(memory) })
		err = unix.Mprotect(memory[size:], unix.PROT_NONE)
	}
	if err != nil {
		t.Fatal(err)
	}
	return func(data []byte, room int) []byte {
		placed := memory[size-room-len(data) : size : size]
		for i := copy(placed, data); i < len(placed); i++ {
			placed[i] = 'x' // which ends no name and no string
		}
		return placed[:len(data)]
	}
}
