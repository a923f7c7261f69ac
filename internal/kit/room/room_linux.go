package room

import "golang.org/x/sys/unix"

func preferLargePages(b []byte) {
	const largePage = 2 << 20
	if len(b) >= 2*largePage {
		_ = unix.Madvise(b, unix.MADV_HUGEPAGE) // small ones do too
	}
}
