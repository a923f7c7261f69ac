//go:build !amd64 || purego

package codec

func scanCommon(_ []byte, _ int, _, _ bool) bool { return false }
