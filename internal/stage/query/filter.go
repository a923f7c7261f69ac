package query

import (
	"cmp"
	"fmt"
	"strings"
	"sync/atomic"

	"github.com/cbson/cbson/internal/stage"
	"github.com/cbson/cbson/internal/stream"
	"github.com/cbson/cbson/internal/stream/value"
	"github.com/cbson/cbson/pkg/codec"
)

// Filter is the stage that keeps the documents that match.
type Filter struct {
	root     condition
	needs    stage.Paths
	suspects []*suspect
}

// NewFilter compiles a query and a pattern to grep for, of which a document must match both.
// Either may be empty. It returns nil if they leave nothing out.
func NewFilter(spec []byte, grep string) (*Filter, error) {
	if len(spec) == 0 {
		spec = emptyDocument
	}
	c, doc := newCompiler("query", spec)
	conditions := c.document(doc)
	if grep != "" {
		g, err := newGrep(grep)
		c.err = cmp.Or(c.err, err)
		c.needs = nil
		conditions = append(conditions, g)
	}
	if c.err != nil || len(conditions) == 0 {
		return nil, c.err
	}
	return &Filter{root: conditions.simplest(), needs: c.needs, suspects: c.suspects}, nil
}

// Applies implements stage.Stage.
func (f *Filter) Applies(*stream.Collection) bool { return true }

// OneForOne implements stage.Stage.
func (*Filter) OneForOne() bool { return false }

// Needs implements stage.Stage.
func (f *Filter) Needs(after stage.Paths) stage.Paths { return stage.Union(f.needs, after) }

// Start implements stage.Stage.
func (f *Filter) Start(_ *stream.Collection, next stage.Emit) stage.Emit {
	m := &matcher{}
	return func(doc []byte) error {
		m.reset()
		if matches := f.root.holds(m, value.Document(doc)); m.err != nil || !matches {
			return m.err
		}
		return next(doc)
	}
}

// Sieve returns the filter for a source to use.
func (f *Filter) Sieve() *stream.Sieve {
	sieve := f.root.sieve()
	return &sieve
}

// suspect is a path that is compared with a string, though it may hold what only prints like one.
type suspect struct {
	path, text string
	// found is the type that was met there, if any.
	found atomic.Uint32
}

var constructors = [256]string{
	codec.TypeObjectID: "ObjectId(%q)", codec.TypeDate: "ISODate(%q)", codec.TypeBinary: "UUID(%q)", codec.TypeDecimal128: "NumberDecimal(%q)",
	codec.TypeInt32: "%s", codec.TypeInt64: "%s", codec.TypeDouble: "%s", codec.TypeBool: "%s",
}

func (c *compiler) suspect(path []string, operand value.Value) *suspect {
	if operand.Type != codec.TypeString {
		return nil
	}
	s := &suspect{path: strings.Join(append(c.outer[:len(c.outer):len(c.outer)], path...), "."), text: string(operand.Text())}
	c.suspects = append(c.suspects, s)
	return s
}

func (s *suspect) meet(t codec.Type) {
	if s != nil && constructors[t] != "" && s.found.Load() < uint32(t) { // the same type wins in any order
		s.found.Store(uint32(t))
	}
}

// Doubts returns warnings that may explain why no document has matched.
func (f *Filter) Doubts() (warnings []*stream.Problem) {
	for _, s := range f.suspects {
		if t := codec.Type(s.found.Load()); t != 0 {
			warning := stream.Warningf("nothing matches: the query compares %s with a string, and it holds values of type %v", s.path, t)
			warning.Kind = stream.ErrNotice
			warnings = append(warnings, stream.WithHint(warning, "write "+fmt.Sprintf(constructors[t], s.text)))
		}
	}
	return warnings
}
