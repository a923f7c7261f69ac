//go:build !linux

package room

func preferLargePages([]byte) {}
