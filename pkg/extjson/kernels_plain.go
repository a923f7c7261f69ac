//go:build !amd64 || purego

package extjson

func skim(text []byte) int { return skimPlain(text) }

type printing struct{}

func (*printing) document(p *Printer, dst, doc []byte, depth int) []byte {
	return p.document(dst, doc[:len(doc):len(doc)], false, depth)
}

type parsing struct{}

func (*parsing) document(*Parser, int) int { return failed }
