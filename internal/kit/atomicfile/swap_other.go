//go:build !linux

package atomicfile

func swap(temp, final string) error { return swapInSteps(temp, final) }
