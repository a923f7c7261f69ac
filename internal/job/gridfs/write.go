package gridfs

import (
	"cmp"
	"crypto/md5" //nolint:gosec // it is what GridFS stores
	"encoding/binary"
	"encoding/hex"
	"hash"
	"io"
	"slices"

	"github.com/cbson/cbson/internal/kit/atomicfile"
	"github.com/cbson/cbson/internal/kit/human"
	"github.com/cbson/cbson/internal/stream"
	"github.com/cbson/cbson/pkg/convert"
)

// Written counts the files that were whole, and those that were not.
type Written struct{ Files, Size, Failed int64 }

// assembly is the writing of the files, in the order of their keys.
type assembly struct {
	*Export
	Written
	folder *atomicfile.Folder
	rest   []*File

	// These are of rest[0], once out is set.
	out    io.WriteCloser
	sum    hash.Hash
	size   int64
	next   uint64
	defect *convert.Problem
}

// Write writes the files that have been read. One that is not whole is reported and left out.
func (e *Export) Write(folder *atomicfile.Folder) (Written, error) {
	a := &assembly{Export: e, folder: folder, sum: md5.New()} //nolint:gosec // as above
	a.rest = slices.SortedFunc(slices.Values(e.Files), func(a, b *File) int { return cmp.Compare(a.key, b.key) })
	orphans := 0
	err := e.chunks.Each(func(key, data []byte) error {
		owner, number := key[:len(key)-8], binary.BigEndian.Uint64(key[len(key)-8:])
		for len(a.rest) > 0 && a.rest[0].key < string(owner) {
			if err := a.finish(); err != nil {
				return err
			}
		}
		if len(a.rest) == 0 || a.rest[0].key != string(owner) {
			orphans++
			return nil
		}
		return a.add(number, data)
	})
	for err == nil && len(a.rest) > 0 {
		err = a.finish()
	}
	if a.out != nil {
		_ = a.out.Close() // the first error is the one to tell
	}
	if orphans > 0 && !e.selects() {
		e.Report(stream.Warningf("%s of no file, as an upload that broke off leaves them", human.Plural(orphans, "chunk")))
	}
	return a.Written, err
}

func (a *assembly) start() (err error) {
	if a.out == nil {
		a.sum.Reset()
		a.size = 0
		a.next = 0
		a.defect = nil
		a.out, err = a.folder.Append(a.rest[0].Path)
	}
	return err
}

func (a *assembly) add(number uint64, data []byte) error {
	if err := a.start(); err != nil || a.defect != nil {
		return err
	}
	switch f := a.rest[0]; {
	case number == malformed:
		a.defect = f.problem("a chunk has no number, or no binary data")
	case number < a.next:
		a.defect = f.problem("chunk %d is there twice", number)
	case number > a.next:
		a.defect = f.problem("chunk %d is missing", a.next)
	case f.md5 != "":
		a.sum.Write(data)
	}
	a.next++
	a.size += int64(len(data))
	_, err := a.out.Write(data)
	return err
}

func (a *assembly) finish() error {
	if err := a.start(); err != nil {
		return err
	}
	f, out := a.rest[0], a.out
	a.rest, a.out = a.rest[1:], nil
	if err := out.Close(); err != nil {
		return err
	}
	switch sum := hex.EncodeToString(a.sum.Sum(nil)); {
	case a.defect != nil:
	case f.Length < 0:
		a.defect = f.problem("it has no length")
	case a.size < f.Length:
		a.defect = f.problem("chunk %d is missing, or one is short: there are %d of its %d bytes", a.next, a.size, f.Length)
	case a.size > f.Length:
		a.defect = f.problem("its length is %d, and its chunks have %d bytes", f.Length, a.size)
	case f.md5 != "" && f.md5 != sum:
		a.defect = f.problem("its MD5 is %s, and that of its chunks %s", f.md5, sum)
	}
	if a.defect != nil {
		a.Failed++
		a.Report(a.defect)
		return a.folder.RemoveLast()
	}
	a.Written.Files++
	a.Size += a.size
	return a.folder.DateLast(f.Uploaded)
}
