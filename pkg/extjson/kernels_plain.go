//go:build !amd64 || purego

package extjson

func skim(text []byte) int { return skimPlain(text) }

type printing struct{}

func (p *Printer) quickDocument(dst, doc []byte, depth int) []byte {
	return p.document(dst, doc[:len(doc):len(doc)], false, depth)
}

type parsing struct{}

func (p *Parser) quickDocument(int) int { return failed }
