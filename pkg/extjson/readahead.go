package extjson

import (
	"io"

	"github.com/cbson/cbson/internal/kit/tempfile"
)

// openDocument is skim for text that comes in pieces.
type openDocument struct {
	depth             int
	inString, escaped bool
	last              byte
}

// staysOpen reports whether the document surely goes on past this piece.
func (d *openDocument) staysOpen(piece []byte) bool {
	for _, c := range piece {
		switch {
		case d.escaped:
			d.escaped = false
		case d.inString && c < ' ':
			return false
		case d.inString:
			d.escaped = c == '\\'
			d.inString = c != '"'
		case !skimStops[c] || c == '\n':
		case c == '"':
			d.inString = true
		case c == '{' && d.last != '\n':
			d.depth++
		case c == '}' && d.depth > 1:
			d.depth--
		default:
			return false
		}
		d.last = c
	}
	return true
}

// outlasts reports whether the document that starts with held has more than most bytes. It reads
// on into a temporary file, so that an endless one takes no more memory. What it reads is read again later.
func (s *Splitter) outlasts(held []byte, most int) bool {
	var d openDocument
	if !d.staysOpen(held) {
		return false
	}
	file, err := tempfile.New()
	if err != nil { // then memory has to do
		return false
	}
	open, piece := true, make([]byte, batchText)
	var unwritten []byte
	for open && err == nil && len(unwritten) == 0 && len(held)+int(file.Written()) <= most {
		var n int
		n, err = s.r.Read(piece)
		open = d.staysOpen(piece[:n])
		written, _ := file.Write(piece[:n]) // if the disk is full, memory has to do
		unwritten = piece[written:n]
	}
	s.r = &replay{file: file, unwritten: unwritten, err: err, rest: s.r}
	return open && len(held)+int(file.Written()) > most
}

// replay gives what has been read ahead, and then the error that ended that, or the rest.
type replay struct {
	file      *tempfile.File
	offset    int64
	unwritten []byte
	err       error
	rest      io.Reader
}

func (r *replay) Read(p []byte) (n int, err error) {
	if r.file != nil && r.offset == r.file.Written() {
		_ = r.file.Close() // it has been read
		r.file = nil
	}
	switch {
	case r.file != nil:
		n, err = r.file.ReadAt(p[:min(int64(len(p)), r.file.Written()-r.offset)], r.offset)
		r.offset += int64(n)
		return n, err
	case len(r.unwritten) > 0:
		n = copy(p, r.unwritten)
		r.unwritten = r.unwritten[n:]
		return n, nil
	case r.err != nil:
		return 0, r.err
	}
	return r.rest.Read(p)
}
