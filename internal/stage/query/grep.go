package query

import (
	"encoding/hex"
	"sync"

	"github.com/cbson/cbson/internal/kit/pcre"
	"github.com/cbson/cbson/internal/stream"
	"github.com/cbson/cbson/internal/stream/value"
	"github.com/cbson/cbson/pkg/codec"
)

// grep holds for a document with a matching text, ObjectId or UUID at any depth.
type grep struct {
	unordered
	pattern *pcre.Regexp
}

func newGrep(pattern string) (*grep, error) {
	compiled, err := pcre.Compile(pattern, "")
	if err != nil {
		return nil, stream.Hinted(`\Q…\E stands for a text as it is`, "the pattern to grep for: %v", err)
	}
	return &grep{pattern: compiled}, nil
}

func (g *grep) holds(m *matcher, v value.Value) bool {
	if v.Type == codec.TypeCodeWithScope {
		return m.passes(g, value.Value{Type: codec.TypeCode, Bytes: v.Bytes[4:][:5+len(v.Element().Text())]}) || g.holds(m, value.Document(v.Element().Document()))
	}
	if !v.IsContainer() {
		return m.passes(g, v)
	}
	for members := v.Members(); len(members) > 0; {
		if _, member := members.Next(); g.holds(m, member) {
			return true
		}
	}
	return false
}

func (g *grep) sieve() stream.Sieve { return stream.Sieve{Kind: stream.SieveAnywhere, Test: g} }

var grepTypes = typesOf(codec.TypeString, codec.TypeSymbol, codec.TypeCode, codec.TypeObjectID, codec.TypeDBPointer, codec.TypeBinary)

func (g *grep) OfType(t codec.Type) stream.Verdict { return stream.Maybe & grepTypes.OfType(t) }

// idTexts has the buffers that ids are printed into, as workers share a test.
var idTexts = sync.Pool{New: func() any { return new([36]byte) }}

func (g *grep) Of(v value.Value) stream.Verdict {
	const legacyUUID, uuid = 3, 4
	switch v.Type {
	case codec.TypeString, codec.TypeSymbol, codec.TypeCode:
		return g.match(v.Text())
	case codec.TypeObjectID, codec.TypeDBPointer:
		return g.matchHex(v.Bytes[len(v.Bytes)-12:], 12)
	case codec.TypeBinary:
		if data := v.Bytes[5:]; len(data) == 16 && (v.Bytes[4] == legacyUUID || v.Bytes[4] == uuid) {
			return g.matchHex(data, 4, 2, 2, 2, 6) | g.matchHex(data, 16)
		}
	}
	return stream.No
}

// matchHex matches bytes as groups of hex digits, with dashes between.
func (g *grep) matchHex(data []byte, groups ...int) stream.Verdict {
	buffer, _ := idTexts.Get().(*[36]byte)
	defer idTexts.Put(buffer)
	text := buffer[:0]
	for i, size := range groups {
		if i > 0 {
			text = append(text, '-')
		}
		text = hex.AppendEncode(text, data[:size])
		data = data[size:]
	}
	return g.match(text)
}

func (g *grep) match(text []byte) stream.Verdict {
	matched, err := g.pattern.Match(text)
	if err != nil {
		return stream.Maybe
	}
	return stream.VerdictOf(matched)
}
