package format

import (
	"slices"

	"github.com/cbson/cbson/internal/unwrap"
)

// The bundles that detect names. Their files have a format of their own.
const tar, zip = "tar", "zip"

// detect takes off compression, text encodings and hex until a format or a bundle shows.
func detect(in *unwrap.Stream, r *Request) (string, error) {
	limits, name := &r.Options.Format, r.Format
	for decoded := false; ; {
		if err := in.Decompress(limits); err != nil {
			return "", err
		}
		if name == "" {
			name = guessBinary(in, r)
		}
		if !decoded && needsDecoding(in, name, r) {
			if err := in.DecodeText(r.Encoding); err != nil {
				return "", err
			}
			decoded = true
		}
		head := in.Head()
		isText := unwrap.IsText(head[:min(len(head), 8)])
		if name == "" && (isText || decoded && len(head) == 0) {
			name = guessText(in, r)
		}
		own := find(name)
		mayBeHex := isText && (own == nil || own.isText == nil) && !slices.Contains(in.Layers, Hex)
		switch {
		case name == Hex:
			name = ""
		case mayBeHex && in.LooksHex():
		case name == "":
			return BSON, nil
		default:
			return name, nil
		}
		if err := in.DecodeHex(); err != nil {
			return "", err
		}
	}
}

// needsDecoding reports whether the input is text, or may be, in an encoding yet to be settled.
func needsDecoding(in *unwrap.Stream, name string, r *Request) bool {
	if name == "" {
		return (r.Encoding != "" || in.LooksEncoded()) && !in.IsBSON(&r.Options.Format)
	}
	own := find(name)
	return name == Hex || own != nil && own.isText != nil && own.isText(in)
}

// guessBinary returns what the input starts like, unless it is BSON that only looks so.
func guessBinary(in *unwrap.Stream, r *Request) (name string) {
	for _, f := range table {
		if f.starts != nil && f.starts(in) {
			return f.name
		}
	}
	switch {
	case in.LooksZip():
		name = zip
	case in.LooksTar():
		name = tar
	case r.Options.Salvage:
		name = guessDamaged(in)
	}
	if name != "" && in.IsBSON(&r.Options.Format) {
		return ""
	}
	return name
}

func guessText(in *unwrap.Stream, r *Request) string {
	if r.JSON.Values { // which start with anything
		return JSON
	}
	for _, f := range table {
		if f.startsText != nil && f.startsText(in) {
			return f.name
		}
	}
	return ""
}

// guessDamaged looks for a format's marks further in, and at the end.
func guessDamaged(in *unwrap.Stream) string {
	const near = 2 << 20
	head := in.Peek(near)
	var tail []byte
	if in.At != nil {
		tail = in.From(max(in.Size-256, 0)).Peek(256)
	}
	for _, f := range table {
		if f.remains != nil && f.remains(head, tail) {
			return f.name
		}
	}
	return ""
}
