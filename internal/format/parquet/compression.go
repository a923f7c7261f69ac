package parquet

import (
	"sync"

	"github.com/klauspost/compress/zstd"
	parquetzstd "github.com/parquet-go/parquet-go/compress/zstd"
)

// compression is the library's zstd, but that it also codes the bytes of a page without repeats, such as one of doubles or hex.
type compression struct{ parquetzstd.Codec }

var encoders = sync.Pool{New: func() any {
	e, _ := zstd.NewWriter(nil, // the options are valid
		zstd.WithEncoderConcurrency(1), zstd.WithZeroFrames(true), zstd.WithEncoderCRC(false), zstd.WithAllLitEntropyCompression(true), zstd.WithWindowSize(1<<20))
	return e
}}

func (*compression) Encode(dst, src []byte) ([]byte, error) {
	e, _ := encoders.Get().(*zstd.Encoder)
	defer encoders.Put(e)
	return e.EncodeAll(src, dst[:0]), nil
}
