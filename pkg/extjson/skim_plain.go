//go:build !amd64 || purego

package extjson

func skim(text []byte) int { return skimPlain(text) }
