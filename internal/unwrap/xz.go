package unwrap

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"hash/crc32"
	"io"

	"github.com/ulikunitz/xz"

	"github.com/cbson/cbson/internal/stream"
)

func openXZ(r *Stream) (io.Reader, error) {
	// The library allocates what the block header asks for. In the usual header,
	// the size code follows the LZMA2 filter's id and property count.
	b := bufio.NewReaderSize(&xzEnd{r: r}, 64<<10)
	head, _ := b.Peek(40)
	if i := bytes.Index(head[min(len(head), 14):], []byte{0x21, 1}); i >= 0 && i+16 < len(head) {
		if code := head[i+16]; code <= 40 && int64(2|code&1)<<(code/2+11) > maxWindow {
			return nil, stream.WithHint(stream.Problemf(-1, "the xz data needs a dictionary of over %d MiB", maxWindow>>20), "pipe it through xz -dc")
		}
	}
	return xz.NewReader(b)
}

// xzEnd makes the end of the data an error unless a stream's footer comes before
// it. The library takes a cut at or in a block's header for a proper end.
type xzEnd struct {
	r io.Reader
	// tail is the last bytes up to one that is not zero, and zeros counts those after it.
	tail  []byte
	zeros int
}

const xzFooterSize = 12

func (x *xzEnd) Read(p []byte) (int, error) {
	n, err := x.r.Read(p)
	data := bytes.TrimRight(p[:n], "\x00")
	if len(data) > 0 {
		x.tail = append(x.tail, make([]byte, min(x.zeros, xzFooterSize))...)
		x.tail = append(x.tail, data[max(len(data)-xzFooterSize, 0):]...)
		x.tail = x.tail[max(len(x.tail)-xzFooterSize, 0):]
		x.zeros = 0
	}
	x.zeros += n - len(data)
	if err == io.EOF && !isXZFooter(x.tail) {
		err = io.ErrUnexpectedEOF
	}
	return n, err
}

func isXZFooter(b []byte) bool {
	return len(b) == xzFooterSize && string(b[10:]) == "YZ" && binary.LittleEndian.Uint32(b) == crc32.ChecksumIEEE(b[4:10])
}
