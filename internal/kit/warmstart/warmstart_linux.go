package warmstart

import (
	"syscall"
	"unsafe"
)

const (
	largePage = 2 << 20
	// adviseCollapse is MADV_COLLAPSE, for a page of which a part is in use already.
	adviseCollapse = 25
)

// onHeap shows where the heap has begun.
var onHeap *[64]byte

func init() {
	onHeap = new([64]byte)
	page := uintptr(unsafe.Pointer(onHeap)) &^ (largePage - 1)
	// Neither advice changes a byte, and a system that refuses them is only slower.
	_, _, _ = syscall.RawSyscall(syscall.SYS_MADVISE, page, 2*largePage, syscall.MADV_HUGEPAGE)
	_, _, _ = syscall.RawSyscall(syscall.SYS_MADVISE, page, largePage, adviseCollapse)
}
