package format

import (
	"bytes"
	"cmp"
	"slices"

	"github.com/cbson/cbson/internal/format/blite"
	"github.com/cbson/cbson/internal/format/cbson"
	"github.com/cbson/cbson/internal/format/mongodump"
	"github.com/cbson/cbson/internal/unwrap"
)

// detect takes off compression, text encodings and hex until a format shows.
func detect(in *unwrap.Stream, r *Request) (string, error) {
	limits, format := &r.Options.Format, r.Format
	for text := false; ; {
		if err := in.Decompress(limits); err != nil {
			return "", err
		}
		if format == "" {
			format = guess(in, r)
		}
		mayBeText := format == "" && (r.Encoding != "" || in.LooksEncoded()) && !in.IsBSON(limits)
		if !text && (mayBeText || format == JSON || format == Hex || format == SingleStore && in.LooksEncoded() && isEncodedHex(in)) {
			if err := in.DecodeText(r.Encoding); err != nil {
				return "", err
			}
			text = true
		}
		isText := unwrap.IsText(in.Head()[:min(len(in.Head()), 8)])
		switch {
		case format == "" && isText && (r.JSON.Values || looksJSON(in)), format == "" && text && len(in.Head()) == 0:
			return JSON, nil
		case format == Hex, format != JSON && format != SingleStore && isText && !slices.Contains(in.Layers, Hex) && in.LooksHex():
			if err := in.DecodeHex(); err != nil {
				return "", err
			}
			if format == Hex {
				format = ""
			}
		default:
			return cmp.Or(format, BSON), nil
		}
	}
}

// isEncodedHex tells hex with a byte-order mark from a binary value that starts like one.
func isEncodedHex(in *unwrap.Stream) bool {
	head := bytes.TrimLeft(in.Head(), "\xef\xbb\xbf\xfe\xff")
	digits := bytes.ReplaceAll(head, []byte{0}, nil)
	return len(digits) >= 2 && 2*len(digits) >= len(head) && unwrap.IsText(digits)
}

// guess returns the binary format that the stream starts like, unless it is BSON that only looks so.
func guess(in *unwrap.Stream, r *Request) (format string) {
	switch {
	case in.HasPrefix(cbson.Magic[:4]):
		return CBSON
	case in.HasPrefix(mongodump.Magic):
		return Archive
	case in.HasPrefix(blite.EncryptedMagic), in.HasPrefix("\x00\x00\x00\x00") && blite.Looks(in.Peek):
		return BLite
	case in.HasPrefix("PK\x03\x04"), in.HasPrefix("PK\x05\x06"):
		format = zip
	case in.LooksTar():
		format = tar
	case r.Options.Salvage:
		format = guessDamaged(in)
	}
	if format != "" && in.IsBSON(&r.Options.Format) {
		return ""
	}
	return format
}

// guessDamaged looks for a container's marks further in, and at the end.
func guessDamaged(in *unwrap.Stream) string {
	const near = 2 << 20
	head := in.Peek(near)
	var tail []byte
	if in.At != nil {
		tail = in.From(max(in.Size-256, 0)).Peek(256)
	}
	const endRecord = "\x08EOF\x00\x01\x12CRC\x00"
	switch {
	case cbson.HasFrames(tail), cbson.HasFrames(head):
		return CBSON
	case bytes.Contains(tail, []byte(endRecord)), bytes.Contains(head, []byte("\x08EOF\x00\x00\x12CRC\x00")):
		return Archive
	case bytes.Count(head, []byte("}\n{"))+bytes.Count(head, []byte("}\r\n{")) > 2 && unwrap.IsText(head[len(head)-min(len(head)/4, 4096):]):
		return JSON
	}
	return ""
}

func looksJSON(in *unwrap.Stream) bool {
	for n := 1; n < 1<<20; {
		head := in.Peek(n)
		if rest := bytes.TrimLeft(head, " \t\r\n"); len(rest) > 0 {
			return rest[0] == '{' || rest[0] == '[' || bytes.HasPrefix(rest, []byte("//")) || bytes.HasPrefix(rest, []byte("/*"))
		} else if len(head) < n {
			break
		}
		n = len(head) + 1
	}
	return true // nothing but white space
}
