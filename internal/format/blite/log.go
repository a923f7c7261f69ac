package blite

import (
	"bufio"
	"encoding/binary"
	"errors"
	"io"

	"github.com/cbson/cbson/internal/stream"
)

// The kinds of log record.
const (
	logBegin  = 1
	logWrite  = 2
	logCommit = 3
	logAbort  = 4

	logRecordSize = 17 // of a write, without its image
	// logProbe is how much of a record it takes to judge it: with the page id that starts an image.
	logProbe = logRecordSize + 4
)

type logRecord struct {
	at          int64
	size        int
	kind        byte
	transaction uint64
	page        uint32
}

// parseLogRecord reads the record that starts with head, if that is a whole one.
func (p *pager) parseLogRecord(head []byte, at int64) (rec logRecord, whole bool) {
	if len(head) < logRecordSize || head[0] < logBegin || head[0] > logAbort {
		return rec, false
	}
	rec = logRecord{at: at, size: logRecordSize, kind: head[0], transaction: binary.LittleEndian.Uint64(head[1:])}
	if rec.kind != logWrite {
		return rec, true
	}
	length := int(int32(binary.LittleEndian.Uint32(head[13:])))
	rec.page = binary.LittleEndian.Uint32(head[9:])
	rec.size += length
	fits := length >= p.size && length < 2*p.size && at+int64(rec.size) <= p.log.Size
	return rec, fits && binary.LittleEndian.Uint32(head[logRecordSize:]) == rec.page
}

// hasTime reports whether a record ends in a time that BLite could have written, as all but writes do.
func hasTime(head []byte) bool {
	const year2020, year2200 = 1577836800e3, 7258118400e3
	ms := binary.LittleEndian.Uint64(head[9:])
	return ms > year2020 && ms < year2200
}

// resumes reports whether records go on at head. Within a gap any bytes may come,
// so a record has to be likely, and be followed by another or by the end.
func (p *pager) resumes(head []byte, at int64) bool {
	rec, whole := p.parseLogRecord(head, at)
	if !whole || rec.transaction>>48 != 0 || rec.kind != logWrite && !hasTime(head) {
		return false
	}
	next := p.log.Section(at+int64(rec.size), logRecordSize).Peek(logRecordSize)
	return len(next) < logRecordSize || next[0] >= logBegin && next[0] <= logAbort
}

// logGap is a stretch of the log that is no record.
type logGap struct {
	start, end int64
	// damage is unset for the torn end that a crash leaves.
	damage bool
}

// readLog shows the log's records and the gaps between them, in order.
func (p *pager) readLog(record func(logRecord), gap func(logGap)) error {
	r := bufio.NewReaderSize(io.NewSectionReader(p.log.At, 0, p.log.Size), 64<<10)
	var open *logGap
	for at := int64(0); at < p.log.Size; {
		head, err := r.Peek(logProbe)
		if err != nil && !errors.Is(err, io.EOF) {
			return err
		}
		rec, whole := p.parseLogRecord(head, at)
		switch {
		case open == nil && whole:
			record(rec)
		case open == nil:
			// A crash cuts a record short, but does not change the kind of a whole one.
			open = &logGap{start: at, damage: len(head) >= logRecordSize && hasTime(head)}
			rec.size = 1
		case whole && p.resumes(head, at):
			gap(logGap{start: open.start, end: at, damage: true})
			open = nil
			record(rec)
		default:
			rec.size = 1
		}
		if _, err := r.Discard(rec.size); err != nil {
			return err
		}
		at += int64(rec.size)
	}
	if open != nil {
		gap(logGap{start: open.start, end: p.log.Size, damage: open.damage})
	}
	return nil
}

// applyLog finds the committed images. It ignores aborts, as a clean close
// appends one even for a transaction that has committed. Commits after damage
// are applied too, which only salvage comes to see.
func (p *pager) applyLog() (problems []*stream.Problem, err error) {
	var torn logGap
	if p.log.HasPrefix(EncryptedMagic) {
		plain, rest, err := p.passphrase.decryptLog(p.log)
		if err != nil {
			return nil, err
		}
		p.log, torn = plain, rest
	}
	open := map[uint64][]logRecord{}
	record := func(rec logRecord) {
		switch rec.kind {
		case logWrite:
			open[rec.transaction] = append(open[rec.transaction], rec)
		case logCommit:
			for _, write := range open[rec.transaction] {
				p.logged[write.page] = write.at + logRecordSize
			}
			delete(open, rec.transaction)
		}
	}
	gap := func(g logGap) {
		problem := stream.Warningf("the last %d bytes of the log are no whole record and are not applied, as after a crash", g.end-g.start)
		if g.damage {
			problem = stream.Problemf(g.start, "the log is damaged: bytes %d to %d are no record, so a committed change may be lost", g.start, g.end-1)
			problem.Hint = stream.SalvageHint
		}
		problem.File, problem.Offset = p.log.Name, g.start
		problems = append(problems, problem)
	}
	err = p.readLog(record, gap)
	if torn.start < torn.end {
		gap(torn)
	}
	return problems, err
}
