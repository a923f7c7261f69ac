package wiredtiger

import (
	"cmp"
	"errors"
	"fmt"
	"strings"

	"github.com/cbson/cbson/internal/kit/human"
	"github.com/cbson/cbson/internal/stream"
)

// reading is that of one collection.
type reading struct {
	*Database
	options    *stream.Options
	collection *stream.Collection
	out        stream.Batcher
}

// errGivenUp ends the reading of one collection, after its problem has been reported.
var errGivenUp = errors.New("the collection is given up")

func (r *reading) report(p *stream.Problem) error {
	goesOn := p.Warning || (r.options.Salvage || r.options.Check) && !errors.Is(p, errUnreadable)
	p.Namespace = r.collection.Namespace()
	if !p.Warning && !r.lone {
		p.Kind = stream.ErrContained
	}
	if err := cmp.Or(r.out.Flush(), r.out.Sink.Report(p)); err != nil || goesOn {
		return err
	}
	return errGivenUp
}

func (r *reading) run() error {
	err := r.documents()
	if p, _ := errors.AsType[*stream.Problem](err); p != nil && p.Namespace == "" { // one of opening, not of the sink
		err = r.report(p)
	}
	if err == nil && r.options.Check {
		err = r.checkIndexes()
	}
	if err != nil && !errors.Is(err, errGivenUp) {
		return err
	}
	return r.out.End(r.collection)
}

func (r *reading) documents() (err error) {
	t := r.opened
	if t == nil {
		t, err = r.openTable(r.tables[r.collection].file, r.options.Salvage, r.report)
	}
	if err != nil {
		return err
	}
	defer t.Close()
	r.out.Origin = stream.Origin{File: t.Name, OffsetIn: "its documents"}
	t.damaged = r.report
	t.take = func(key, doc []byte) error {
		if len(doc) < 5 || stream.Size(doc) != len(doc) {
			return r.report(t.problem(-1, "expected a document under the key %x, found %s that are none", key, human.Plural(len(doc), "byte")))
		}
		return r.out.Add(r.collection, doc)
	}
	err = t.run()
	if err == nil && r.options.Check {
		err = t.checkExtents()
	}
	if err != nil {
		return err
	}
	return r.warnOfUnsettled(t)
}

func (r *reading) warnOfUnsettled(t *records) error {
	var newer []string
	for i, count := range [...]int64{t.newValues, t.newDeletions, t.newTruncations} {
		if count > 0 {
			newer = append(newer, human.Plural(count, [...]string{"value", "deletion", "truncated page"}[i]))
		}
	}
	var problems []*stream.Problem
	if len(newer) > 0 {
		problems = append(problems, t.warning("newer than the checkpoint's stable state, and read as committed, though a server would first roll them back: %s", strings.Join(newer, ", ")))
	}
	if known := t.prepared - t.unknown; known > 0 {
		problems = append(problems, t.warning("%s of prepared transactions, never committed, left out; what each replaced is read instead", human.Plural(known, "value")))
	}
	if t.unknown > 0 {
		message := fmt.Sprintf("%s of prepared transactions, never committed, left out; any document that one replaced is in %s, which cannot be read", human.Plural(t.unknown, "value"), historyFile)
		problems = append(problems, t.problem(-1, "%s", message))
	}
	for _, p := range problems {
		if err := r.report(p); err != nil {
			return err
		}
	}
	return nil
}

// checkExtents checks the blocks of a checkpoint that are no part of its tree.
func (t *tree) checkExtents() (err error) {
	if k := t.checkpoint; k != nil {
		for _, a := range [...]address{k.allocated, k.free, k.discarded} {
			if a.size > 0 && err == nil {
				_, err = t.load(&t.loader, nil, a)
				err = t.survive(err)
			}
		}
	}
	return err
}

// checkIndexes checks the trees and checksums of the collection's indexes, which nothing else reads.
func (r *reading) checkIndexes() error {
	report := func(p *stream.Problem) error {
		p.Hint = "it is an index, which mongorestore builds anew"
		return r.report(p)
	}
	for _, name := range r.tables[r.collection].indexes {
		if _, found := r.files[name]; !found || r.configs["file:"+name] == "" {
			continue
		}
		t, err := r.openTable(name, false, report)
		if p := stream.AsProblem(err, 0); p != nil {
			return report(p)
		} else if err != nil {
			return err
		}
		t.visit = func(*entry, uint64) error { return nil }
		err = cmp.Or(t.tree.run(), t.checkExtents())
		t.Close()
		if err != nil {
			return err
		}
	}
	return nil
}
