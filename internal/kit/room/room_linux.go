package room

import "golang.org/x/sys/unix"

const hasLargePages = true

func preferLargePages(b []byte) {
	_ = unix.Madvise(b, unix.MADV_HUGEPAGE) // small ones do too
}
