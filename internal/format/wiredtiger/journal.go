package wiredtiger

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"io"
	"maps"
	"path"
	"slices"
	"strings"

	"github.com/cbson/cbson/internal/unwrap"
)

// warnOfLaterWrites says if there are signs that the server went on after its checkpoint.
func (d *Database) warnOfLaterWrites() error {
	lock, err := d.small("mongod.lock")
	_, interim := d.files["diagnostic.data/metrics.interim"]
	var sign string
	switch {
	case len(bytes.TrimSpace(lock)) > 0:
		sign = fmt.Sprintf("mongod.lock names process %.12s", bytes.TrimSpace(lock))
	case d.journalGoesOn():
		sign = "the journal goes on after the checkpoint"
	case interim:
		sign = "diagnostic.data has an open file"
	default:
		return err
	}
	d.warn("the server was not shut down cleanly, or is still running (%s): writes after the checkpoint are only in the journal, which is not replayed", sign)
	return err
}

func (d *Database) journalGoesOn() bool {
	var number, offset int64
	if _, err := fmt.Sscanf(string(d.configs["file:"+metadataFile].get("checkpoint_lsn")), "%d,%d", &number, &offset); err != nil {
		return false
	}
	first := fmt.Sprintf("WiredTigerLog.%010d", number)
	return slices.ContainsFunc(slices.Collect(maps.Keys(d.files)), func(name string) bool {
		base := path.Base(name)
		if !strings.HasPrefix(base, "WiredTigerLog.") || base < first {
			return false
		}
		in, err := d.files[name].Open()
		if err != nil {
			return false
		}
		defer in.Close()
		if base == first {
			_, _ = io.CopyN(io.Discard, in, offset) // if it fails, so does what follows
		}
		return hasWrite(in)
	})
}

// hasWrite reports whether some records of a journal commit a change to any table but the metadata. A record is
// its size, a checksum, flags and its size unpacked, in 16 bytes; then its type, its transaction, and operations.
func hasWrite(in *unwrap.Stream) bool {
	const headerSize, commit, compressed, metadata = 16, 1, 1, 0
	var record []byte
	var u unpacker
	for head := in.Peek(headerSize); len(head) >= headerSize; head = in.Peek(headerSize) {
		size, unpacked := int(binary.LittleEndian.Uint32(head)), int(binary.LittleEndian.Uint32(head[12:]))
		var err error
		record, err = unwrap.Append(record[:0], in, min(size, 64<<20))
		if err != nil || size < headerSize || unpacked > 64<<20 {
			return false
		}
		c := cursor{rest: record[headerSize:]}
		if record[8]&compressed != 0 && unpacked > headerSize {
			c.rest, _ = u.append(nil, c.rest, unpacked-headerSize) // a torn record is none
		}
		if kind, _ := c.uint(), c.uint(); kind != commit {
			continue
		}
		for len(c.rest) > 0 && c.rest[0] != 0 {
			operation := c
			kind, size, table := operation.uint(), operation.uint(), operation.uint()
			const put, remove, truncate, modify = 4, 5, 6, 10
			if table != metadata && (kind == put || kind == remove || kind == truncate || kind == modify) {
				return true
			}
			c.take(max(size, 1))
		}
	}
	return false
}
