package unwrap

import (
	"bytes"
	"io"

	"golang.org/x/text/transform"
)

const fence = "```"

// MarkdownLayer is in the Layers of a stream that has been unfenced.
const MarkdownLayer = "Markdown"

// LooksFenced reports whether a line in the text at hand starts a block of code, as in Markdown.
func (s *Stream) LooksFenced() bool {
	head := s.Peek(len(fence))
	before, _, found := bytes.Cut(head, []byte(fence))
	lineStart := bytes.TrimRight(before, " \t")
	return found && (len(lineStart) == 0 || lineStart[len(lineStart)-1] == '\n' && IsText(lineStart))
}

// Unfence keeps only what stands in such blocks. The rest becomes spaces, so that places stay as they are.
func (s *Stream) Unfence() error { return s.transform(MarkdownLayer, &fromMarkdown{lineStart: true}) }

type fromMarkdown struct {
	transform.NopResetter
	inBlock   bool
	inFence   bool // the rest of the line belongs to a fence
	lineStart bool // the line has had only spaces so far
}

func (t *fromMarkdown) Transform(dst, src []byte, atEOF bool) (nDst, nSrc int, err error) {
	for i, c := range src {
		if i == len(dst) {
			return i, i, transform.ErrShortDst
		}
		if t.lineStart && c == '`' {
			if len(src)-i < len(fence) && !atEOF {
				return i, i, transform.ErrShortSrc
			}
			t.inFence = bytes.HasPrefix(src[i:], []byte(fence))
			t.inBlock = t.inBlock != t.inFence
		}
		t.lineStart = c == '\n' || t.lineStart && (c == ' ' || c == '\t')
		t.inFence = t.inFence && c != '\n'
		dst[i] = c
		if c != '\n' && (t.inFence || !t.inBlock) {
			dst[i] = ' '
		}
	}
	if atEOF && t.inBlock {
		err = io.ErrUnexpectedEOF
	}
	return len(src), len(src), err
}
