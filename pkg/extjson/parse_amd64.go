//go:build !purego

package extjson

import (
	"github.com/cbson/cbson/internal/kit/simd"
	"github.com/cbson/cbson/pkg/codec"
)

// kernelItems is how many keys the kernel can spell for one array.
const kernelItems = 10_000

// parsing is where the kernel is in a document, so that it can go on after a member that it has left out.
type parsing struct {
	// at is right after a value or an opening bracket.
	at      int
	written int
	// level is that of the innermost open object or array, and -1 at the end. deepest is its limit.
	level, deepest int
	levels         [kernelDepth]parseLevel
}

type parseLevel struct {
	start  int // in the output
	count  int // of its members so far
	closer byte
}

// document is Parser.object for the top level of compact text. The kernel parses the common members, and stops
// at any other. Failure means only that object has to look: it knows the path, and the first of several faults.
func (k *parsing) document(p *Parser, open int) int {
	if !simd.Available || len(p.text)-open < 2*windowSize || p.text[open+1] != '"' {
		return failed
	}
	k.at, k.level, k.deepest = open+1, 0, min(p.maxDepth(), kernelDepth)-1
	k.levels[0] = parseLevel{start: len(p.out), closer: '}'}
	p.out = append(p.out, 0, 0, 0, 0)
	for k.level >= 0 && k.at != failed {
		p.out, _ = windowAfter(p.out, p.limit)
		parseKernel(k, p.out, p.text)
		p.out = p.out[:k.written]
		if k.level >= 0 {
			k.at = k.step(p)
		}
	}
	if len(p.out) > p.limit {
		return failed
	}
	return k.at
}

// step takes the next member, of whatever kind, or the closing bracket, and returns its end.
func (k *parsing) step(p *Parser) (i int) {
	level := &k.levels[k.level]
	if level.count == 0 {
		i = p.space(k.at)
	} else {
		i = p.next(k.at, level.closer)
	}
	typeAt := len(p.out)
	switch {
	case i == failed:
		return failed
	case p.peek(i) == level.closer:
		p.out = codec.EndDocument(p.out, level.start)
		k.level--
		return i + 1
	case level.closer == '}':
		var name []byte
		name, i = p.name(i)
		p.out = codec.AppendKey(p.out, 0, name)
	case level.count < kernelItems:
		p.out = codec.AppendIndexKey(p.out, 0, level.count)
	default:
		return failed
	}
	level.count++
	p.depth = k.level + 1
	t, i := p.value(i)
	p.out[typeAt] = byte(t)
	return i
}

// parseKernel appends to out, within its capacity.
//
//go:noescape
func parseKernel(k *parsing, out, text []byte)
