package blite

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"

	"github.com/cbson/cbson/internal/stream"
	"github.com/cbson/cbson/internal/unwrap"
)

// companions are the other files that belong to a database at path.
type companions struct{ log, otherLog, index, collections string }

func companionsOf(path string) companions {
	dir, name := filepath.Dir(path), Name(path)
	return companions{
		log: filepath.Join(dir, name+".wal"), otherLog: filepath.Join(dir, "wal", name+".wal"),
		index: filepath.Join(dir, name+".idx"), collections: filepath.Join(dir, "collections", name),
	}
}

// Name returns the name of the database in a file: the file's, without its extension.
func Name(path string) string {
	base := filepath.Base(path)
	if name := strings.TrimSuffix(base, filepath.Ext(base)); name != "" {
		return name
	}
	return base
}

// The top bits of a page id say which file it is in.
const (
	inIndexFile      = 0b10 << 30
	inCollectionFile = 0b11 << 30
)

func splitID(id uint32) (file, number uint32) {
	switch {
	case id >= inCollectionFile:
		return id &^ (1<<24 - 1), id & (1<<24 - 1)
	case id >= inIndexFile:
		return inIndexFile, id - inIndexFile
	}
	return 0, id
}

// pager reads pages as they are once the log is applied. It writes nothing.
type pager struct {
	passphrase Passphrase
	size       int
	files      map[uint32]*unwrap.Stream // by the id of their page 0
	log        *unwrap.Stream            // nil if there is none
	logged     map[uint32]int64          // where in it a page's last committed image is
	cache      [256]struct {
		id   uint32
		page page
	}
}

// openCompanions opens the files that there are beside the database at path.
func (p *pager) openCompanions(path string, watch unwrap.Watch) (err error) {
	main := p.files[0]
	open := func(name string) *unwrap.Stream {
		s, failure := unwrap.Open(name, watch)
		if failure == nil {
			main.OwnStream(s)
			if s.At != nil && filepath.Ext(name) != ".wal" {
				s, failure = p.passphrase.decrypt(s)
				err = cmp.Or(err, failure)
			}
			if s != nil && s.At != nil {
				return s
			}
		} else if !isAbsent(failure) {
			err = failure
		}
		return nil
	}
	c := companionsOf(path)
	if c.index != filepath.Clean(path) {
		if s := open(c.index); s != nil {
			p.files[inIndexFile] = s
		}
	}
	p.log = open(c.otherLog)
	if p.log == nil && !exists(c.collections) {
		p.log = open(c.log)
	}
	if slots := open(filepath.Join(c.collections, ".slots")); slots != nil {
		text, _ := unwrap.Append(nil, slots, 64<<10)
		for line := range strings.Lines(strings.TrimPrefix(string(text), "\ufeff")) {
			number, name, _ := strings.Cut(strings.TrimRight(line, "\r\n"), ",")
			if slot, bad := strconv.ParseUint(number, 10, 6); bad == nil && filepath.IsLocal(name) && name == filepath.Base(name) {
				if s := open(filepath.Join(c.collections, lower(name)+".db")); s != nil {
					p.files[inCollectionFile|uint32(slot)<<24] = s
				}
			}
		}
	}
	return err
}

// place returns the file and the offset of a page.
func (p *pager) place(id uint32) (*unwrap.Stream, int64) {
	if at, ok := p.logged[id]; ok {
		return p.log, at
	}
	file, number := splitID(id)
	return p.files[file], int64(number) * int64(p.size)
}

// problem returns a problem at a page.
func (p *pager) problem(id uint32, format string, args ...any) *stream.Problem {
	_, number := splitID(id)
	problem := stream.Problemf(-1, "page %d: %s", number, fmt.Sprintf(format, args...))
	if file, at := p.place(id); file != nil {
		problem.File, problem.Offset = file.Name, at
	} else {
		problem.File = p.files[0].Name
	}
	return problem
}

// read returns a page, valid until the next read.
func (p *pager) read(id uint32) (page, error) {
	slot := &p.cache[(id^id>>24)%uint32(len(p.cache))]
	if slot.page != nil && slot.id == id {
		return slot.page, nil
	}
	file, at := p.place(id)
	switch {
	case file == nil:
		return nil, stream.WithHint(p.problem(id, "it is in a companion file that is missing"), "copy the .idx file and the collections folder too")
	case at+int64(p.size) > file.Size:
		return nil, p.problem(id, "it lies past the end of the file")
	}
	buffer := slot.page
	slot.page = nil
	if buffer == nil {
		buffer = make(page, p.size)
	}
	if n, err := file.At.ReadAt(buffer, at); n < len(buffer) {
		return nil, fmt.Errorf("reading %s: %w", file.Name, err)
	}
	slot.id, slot.page = id, buffer
	return buffer, nil
}

// readAs is read for a page that has to be of one type.
func (p *pager) readAs(id uint32, kind byte) (page, error) {
	pg, err := p.read(id)
	if err == nil && pg.kind() != kind {
		problem := p.problem(id, "expected a %s page, found a page that is %s", kindName(kind), kindName(pg.kind()))
		if p.log == nil {
			problem.Hint = "the page may be in the missing write-ahead log"
		}
		return nil, problem
	}
	return pg, err
}

// chain shows visit a copy of each page of a linked list, whose links are at one offset.
func (p *pager) chain(id uint32, kind byte, link int, visit func(id uint32, pg page) error) error {
	var own page
	var seen pageSet
	for ; id != 0; id = own.u32(link) {
		if !seen.add(id) {
			return p.problem(id, "the chain of %s pages loops back to here", kindName(kind))
		}
		pg, err := p.readAs(id, kind)
		if err != nil {
			return err
		}
		own = append(own[:0], pg...)
		if err := visit(id, own); err != nil {
			return err
		}
	}
	return nil
}

// pageSet takes about a bit for each page in it.
type pageSet map[uint32]uint64

func (s *pageSet) add(id uint32) (added bool) {
	if *s == nil {
		*s = pageSet{}
	}
	word, bit := (*s)[id/64], uint64(1)<<(id%64)
	(*s)[id/64] = word | bit
	return word&bit == 0
}

func isZero(b []byte) bool { return len(bytes.TrimLeft(b, "\x00")) == 0 }

func isAbsent(err error) bool {
	return errors.Is(err, fs.ErrNotExist) || errors.Is(err, syscall.ENOTDIR)
}

func exists(path string) bool {
	_, err := os.Lstat(path)
	return err == nil
}
