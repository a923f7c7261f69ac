package room

import "golang.org/x/sys/unix"

const hasLargePages = true

func preferLargePages(b []byte) {
	_ = unix.Madvise(b, unix.MADV_HUGEPAGE) // small ones do too
}

// untouch gives back the pages of a new buffer, which the runtime has had to clear if any had been used before. They read as zeros all the same.
func untouch(zeros []byte) {
	page := unix.Getpagesize()
	zeros = zeros[distanceTo(page, zeros):]
	_ = unix.Madvise(zeros[:len(zeros)/page*page], unix.MADV_DONTNEED) // or they stay, at no harm
}
