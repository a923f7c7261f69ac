package unwrap

import (
	"io"
	"slices"

	"github.com/cbson/cbson/internal/kit/ordered"
	"github.com/cbson/cbson/internal/kit/room"
	"github.com/cbson/cbson/internal/stream"
)

const (
	// worthSharing is the least that several goroutines read faster than one.
	worthSharing = 4 << 20
	// mostReaders can copy as fast as memory goes. More would only scatter the reads of a disk.
	mostReaders = 8
)

// Detach takes the rest of a long, seekable stream out of it, for readers side by side. For any other it returns nil.
func (s *Stream) Detach() *io.SectionReader {
	seeker, seeks := s.r.(io.Seeker)
	if !seeks || s.At == nil || s.err != nil || s.Size-s.offset < worthSharing {
		return nil
	}
	from, err := seeker.Seek(0, io.SeekCurrent)
	if err != nil {
		return nil
	}
	to, err := seeker.Seek(0, io.SeekEnd)
	if err != nil {
		return nil
	}
	rest := io.NewSectionReader(s.At, s.offset, int64(len(s.ahead))+to-from)
	s.ahead = nil
	return rest
}

// ReadAhead lets several goroutines read a long, seekable stream, until stop is called. They show each
// piece to guess while it is in their cache, where following its records costs least.
func (s *Stream) ReadAhead(jobs int, guess func(piece []byte) Records) (stop func()) {
	if jobs < 2 {
		return func() {}
	}
	rest := s.Detach()
	if rest == nil {
		return func() {}
	}
	start, readers := s.offset, min(jobs, mostReaders)
	read := func(p *piece, number int) {
		p.buffer = room.Dense(p.buffer[:0], stream.ChunkRoom)
		var n int
		n, p.err = rest.ReadAt(p.buffer[:stream.ChunkSize], int64(number)*stream.ChunkSize)
		p.unread = p.buffer[:n]
		p.records = guess(p.unread)
	}
	count := int(rest.Size()/stream.ChunkSize) + 1 // the last meets the end
	pieces := &pieceReader{current: &piece{}, ahead: ordered.StartAhead(readers, readers+1, count, func() func(*piece, int) { return read })}
	s.r = pieces
	return func() {
		pieces.ahead.Stop()
		used := s.offset + int64(len(s.ahead)) - start
		s.r = io.NewSectionReader(rest, used, rest.Size()-used)
	}
}

// Records are so many whole ones, back to back from Start to End.
type Records struct{ Start, End, Count int }

// piece is what one read has brought.
type piece struct {
	buffer []byte
	unread []byte // in buffer
	err    error  // due after that
	// records are counted from unread. They are real only if it proves to start with them.
	records Records
}

type pieceReader struct {
	ahead   *ordered.Ahead[piece]
	current *piece
}

// advance returns a piece that has bytes left, or an error.
func (r *pieceReader) advance() *piece {
	for len(r.current.unread) == 0 && r.current.err == nil {
		r.current = r.ahead.Next()
	}
	return r.current
}

func (r *pieceReader) Read(b []byte) (int, error) {
	p := r.advance()
	if len(p.unread) == 0 {
		return 0, p.err
	}
	n := copy(b, p.unread)
	p.unread = p.unread[n:]
	p.records.Start -= n
	p.records.End -= n
	return n, nil
}

// ReadChunk returns what one read of up to a chunk brings. It lies in buffer, which may
// have been exchanged for another to spare a copy, and has some room after it. The caller is at the
// start of a record, and is told of those that are known to follow.
func (s *Stream) ReadChunk(buffer *[]byte) (data []byte, known Records) {
	if pieces, ok := s.r.(*pieceReader); ok && len(s.ahead) == 0 {
		if p := pieces.advance(); len(p.unread) > 0 {
			data = p.unread
			if p.records.Start == 0 {
				known = p.records
			}
			p.unread = nil
			p.buffer, *buffer = *buffer, p.buffer
			s.offset += int64(len(data))
			return data, known
		}
	}
	*buffer = slices.Grow((*buffer)[:0], stream.ChunkRoom)
	n, _ := s.Read((*buffer)[:stream.ChunkSize]) // the stream keeps its error
	return (*buffer)[:n], known
}
