package query

import (
	"math"
	"slices"
	"strings"

	"github.com/cbson/cbson/internal/stage"
	"github.com/cbson/cbson/internal/stream"
	"github.com/cbson/cbson/internal/stream/value"
	"github.com/cbson/cbson/pkg/codec"
)

// Projection is the stage that keeps or drops fields, as the second argument of find does.
type Projection struct {
	root *projected
	// including says that a field that is not named is dropped.
	including bool
	// matched are the top-level fields with an $elemMatch, in order. If including, they come last.
	matched []string
	needs   stage.Paths
}

// projected is a node in the tree of a projection's paths. One with no children says what is done there.
type projected struct {
	children map[string]*projected
	keep     bool
	slice    *window
	item     condition // of $elemMatch
}

// window is the items that $slice keeps. A negative skip counts from the end.
type window struct{ skip, limit int }

// projectionCompiler has what the members of a projection have said so far.
type projectionCompiler struct {
	*compiler
	Projection
	included, excluded bool // a field other than _id
}

// NewProjection compiles a projection. It returns nil if that changes nothing.
func NewProjection(spec []byte) (*Projection, error) {
	if len(spec) == 0 {
		return nil, nil
	}
	c, doc := newCompiler("projection", spec)
	p := projectionCompiler{compiler: c, Projection: Projection{root: &projected{children: map[string]*projected{}}}}
	p.members(nil, doc)
	if c.err != nil || doc.Len() == 0 {
		return nil, c.err
	}
	id := p.root.children["_id"]
	onlyID := id != nil && id.keep && id.slice == nil
	p.including = p.included || !p.excluded && (onlyID || len(p.matched) > 0)
	if p.including && id == nil {
		p.root.children["_id"] = &projected{keep: true}
	}
	if p.including {
		c.need([]string{"_id"})
		p.Projection.needs = c.needs
	}
	return &p.Projection, nil
}

func (p *projectionCompiler) members(above []string, doc value.Value) {
	p.each(doc, func(name string, v value.Value) {
		if strings.HasSuffix(name, ".$") {
			p.failHinted("$elemMatch picks an item too", "the positional operator, $, is not supported")
		}
		path := slices.Concat(above, p.strictPath(name))
		switch operator := firstOperator(v); {
		case v.Type == codec.TypeBool || v.IsNumber():
			p.flag(path, truthy(v))
		case v.Type != codec.TypeDocument:
			p.failHinted("give 1 or 0", "a computed field is not supported")
		case operator != "" && !isReferenceField(operator):
			p.expect(v.Len() == 1, "one operator", v)
			p.each(v, func(operator string, operand value.Value) { p.put(path, p.operator(path, operator, operand)) })
		case p.expect(v.Len() > 0, "at least one field", v):
			p.members(path, v)
		}
	})
}

func (p *projectionCompiler) flag(path []string, keep bool) {
	if len(path) > 1 || path[0] != "_id" {
		p.included = p.included || keep
		p.excluded = p.excluded || !keep
	}
	if p.included && p.excluded {
		p.fail("a projection includes fields or excludes them, not both, but for _id")
	}
	p.put(path, &projected{keep: keep})
}

func (p *projectionCompiler) put(path []string, leaf *projected) {
	p.need(path)
	node := p.root
	for i, name := range path {
		child, last := node.children[name], i == len(path)-1
		switch {
		case child != nil && (last || child.children == nil):
			p.fail("the path %s collides with an earlier one", strings.Join(path, "."))
			return
		case last:
			child = leaf
		case child == nil:
			child = &projected{children: map[string]*projected{}}
		}
		node.children[name] = child
		node = child
	}
}

func (p *projectionCompiler) operator(path []string, name string, operand value.Value) *projected {
	switch name {
	case "$slice":
		return &projected{keep: true, slice: p.window(operand)}
	case "$elemMatch":
		if len(path) > 1 {
			p.fail("$elemMatch projects only a top-level field")
		}
		p.matched = append(p.matched, path[0])
		return &projected{item: p.item(path, operand)}
	}
	p.failHinted(aggregationHint, "%s is not supported in a projection", name)
	return &projected{}
}

func (c *compiler) window(operand value.Value) *window {
	var numbers []int
	c.oneOrEach(operand, func(v value.Value) {
		n := 0.0
		if c.expect(v.IsNumber(), "a number ($slice as an expression is not supported)", v) && !v.IsNaN() {
			n = min(max(v.Float(), math.MinInt32), math.MaxInt32)
		}
		numbers = append(numbers, int(n))
	})
	switch {
	case operand.Type != codec.TypeArray && numbers[0] < 0:
		return &window{skip: numbers[0], limit: math.MaxInt32}
	case operand.Type != codec.TypeArray:
		return &window{limit: numbers[0]}
	case c.expect(len(numbers) == 2 && numbers[1] > 0, "[skip, limit] with a limit above 0", operand):
		return &window{skip: numbers[0], limit: numbers[1]}
	}
	return nil
}

// Applies implements stage.Stage.
func (*Projection) Applies(*stream.Collection) bool { return true }

// OneForOne implements stage.Stage.
func (*Projection) OneForOne() bool { return true }

// Needs implements stage.Stage.
func (p *Projection) Needs(stage.Paths) stage.Paths { return p.needs }

// Start implements stage.Stage.
func (p *Projection) Start(_ *stream.Collection, next stage.Emit) stage.Emit {
	w := &projector{Projection: p}
	return func(doc []byte) error {
		w.reset()
		w.out = w.out[:0]
		w.document(p.root, value.Document(doc), true)
		if w.err != nil {
			return w.err
		}
		return next(w.out)
	}
}

// projector is one worker's. out has the current document until the next.
type projector struct {
	*Projection
	matcher
	out []byte
}

func (w *projector) begin() (start int) {
	w.out, start = codec.BeginDocument(w.out)
	return start
}

// document appends what is left of one. slices is unset inside an array in an array, where $slice does not reach.
func (w *projector) document(node *projected, doc value.Value, slices bool) {
	start := w.begin()
	for members := doc.Members(); len(members) > 0; {
		name, v := members.Next()
		switch child := node.children[string(name)]; {
		case child == nil, child.children != nil && !v.IsContainer():
			if !w.including {
				w.out = v.Append(w.out, name)
			}
		case child.children != nil:
			w.out = codec.AppendKey(w.out, v.Type, name)
			w.container(child, v, slices)
		case child.item != nil && !w.including:
			w.firstMatch(string(name), v)
		case child.slice != nil && v.Type == codec.TypeArray && slices:
			w.out = codec.AppendKey(w.out, v.Type, name)
			w.sliced(*child.slice, v)
		case child.keep:
			w.out = v.Append(w.out, name)
		}
	}
	if node == w.root && w.including {
		for _, name := range w.matched {
			w.firstMatch(name, doc.Field(name))
		}
	}
	w.out = codec.EndDocument(w.out, start)
}

func (w *projector) container(node *projected, v value.Value, slices bool) {
	if v.Type == codec.TypeDocument {
		w.document(node, v, slices)
		return
	}
	start, count := w.begin(), 0
	for items := v.Members(); len(items) > 0; {
		switch _, item := items.Next(); {
		case item.IsContainer():
			w.out = codec.AppendIndexKey(w.out, item.Type, count)
			w.container(node, item, slices && item.Type == codec.TypeDocument)
		case w.including:
			continue
		default:
			w.out = item.AppendItem(w.out, count)
		}
		count++
	}
	w.out = codec.EndDocument(w.out, start)
}

func (w *projector) sliced(kept window, array value.Value) {
	if kept.skip < 0 {
		kept.skip = max(array.Len()+kept.skip, 0)
	}
	start, items := w.begin(), array.Members()
	for index := -kept.skip; len(items) > 0 && index < kept.limit; index++ {
		if _, item := items.Next(); index >= 0 {
			w.out = item.AppendItem(w.out, index)
		}
	}
	w.out = codec.EndDocument(w.out, start)
}

// firstMatch appends a top-level array with only its first item that matches, if it has one.
func (w *projector) firstMatch(name string, array value.Value) {
	if array.Type != codec.TypeArray {
		return
	}
	for items := array.Members(); len(items) > 0; {
		if _, item := items.Next(); w.root.children[name].item.holds(&w.matcher, item) {
			w.out = codec.AppendKey(w.out, codec.TypeArray, name)
			start := w.begin()
			w.out = codec.EndDocument(item.AppendItem(w.out, 0), start)
			return
		}
	}
}
