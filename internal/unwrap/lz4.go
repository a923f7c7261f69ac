package unwrap

import (
	"encoding/binary"
	"errors"
	"io"

	"github.com/pierrec/lz4/v4"
)

const lz4Magic = "\x04\x22\x4d\x18"

func openLZ4(s *Stream) (io.Reader, error) { return lz4.NewReader(&lz4Frames{in: s}), nil }

// lz4Frames passes lz4 data on and follows its frames, to make the end of the data
// an error unless a frame ends there. The library takes a cut between blocks for a proper end.
type lz4Frames struct {
	in *Stream
	// left is how many bytes may be passed on before the next size has to be read.
	left    int64
	inFrame bool
	// The sizes of the checksums that the current frame has.
	blockSum, contentSum int64
}

var errLZ4Cut = errors.Join(io.ErrUnexpectedEOF) // a value that the library cannot take for an end

func (f *lz4Frames) Read(p []byte) (int, error) {
	if f.left == 0 {
		if !f.inFrame && len(f.in.Peek(1)) == 0 {
			return f.in.Read(p)
		}
		if err := f.measure(); err != nil {
			return 0, err
		}
	}
	n, err := f.in.Read(p[:min(int64(len(p)), f.left)])
	f.left -= int64(n)
	if err == io.EOF {
		err = errLZ4Cut
	}
	return n, err
}

// measure finds the length of the frame's header, block or end that comes next.
func (f *lz4Frames) measure() error {
	need := 8 // a frame is at least so long
	if f.inFrame {
		need = 4
	}
	head := f.in.Peek(need)
	if len(head) < need {
		return errLZ4Cut
	}
	first := binary.LittleEndian.Uint32(head)
	switch {
	case f.inFrame && first == 0:
		f.left = 4 + f.contentSum
		f.inFrame = false
	case f.inFrame:
		f.left = 4 + int64(first&^(1<<31)) + f.blockSum
	case first&^15 == 0x184D2A50: // a frame to skip
		f.left = 8 + int64(binary.LittleEndian.Uint32(head[4:]))
	case string(head[:4]) == lz4Magic:
		flag := func(bit int) int64 { return int64(head[4] >> bit & 1) }
		f.left = 7 + 8*flag(3) + 4*flag(0) // with the content's size, and a dictionary's id
		f.blockSum = 4 * flag(4)
		f.contentSum = 4 * flag(2)
		f.inFrame = true
	default:
		return errors.New("expected another frame")
	}
	return nil
}
