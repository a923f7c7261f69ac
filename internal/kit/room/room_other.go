//go:build !linux

package room

const hasLargePages = false

func preferLargePages([]byte) {}

func untouch([]byte) {}
