package atomicfile

import "golang.org/x/sys/unix"

// swap exchanges two folders, in one step where the file system can.
func swap(temp, final string) error {
	if unix.Renameat2(unix.AT_FDCWD, temp, unix.AT_FDCWD, final, unix.RENAME_EXCHANGE) == nil {
		return nil
	}
	return swapInSteps(temp, final)
}
