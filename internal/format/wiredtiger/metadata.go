package wiredtiger

import (
	"strings"

	"github.com/cbson/cbson/internal/stream/reshape"
	"github.com/cbson/cbson/internal/stream/value"
	"github.com/cbson/cbson/pkg/codec"
	"github.com/cbson/cbson/pkg/extjson"
)

// without returns a document with some fields left out. What is no document is an empty one.
func without(doc value.Value, drop func(name string) bool) []byte {
	out, start := codec.BeginDocument(nil)
	if doc.Type == codec.TypeDocument {
		for name, v := range doc.All {
			if !drop(string(name)) {
				out = v.Append(out, name)
			}
		}
	}
	return codec.EndDocument(out, start)
}

// metadataOf returns the text of a metadata.json.
func metadataOf(options []byte, indexes [][]byte, uuid, name, kind string) []byte {
	doc, start := codec.BeginDocument(nil)
	if len(value.Document(options).Members()) > 0 {
		doc = value.Document(options).Append(doc, []byte("options"))
	}
	doc, list := codec.BeginDocument(codec.AppendKey(doc, codec.TypeArray, "indexes"))
	for i, index := range indexes {
		doc = value.Document(index).AppendItem(doc, i)
	}
	doc = codec.EndDocument(doc, list)
	for _, field := range [...][2]string{{"uuid", uuid}, {"collectionName", name}, {"type", kind}} {
		if field[1] != "" {
			doc = codec.AppendString(codec.AppendKey(doc, codec.TypeString, field[0]), field[1])
		}
	}
	printer := extjson.Printer{Canonical: true, ReplaceInvalidUTF8: true, MaxDepth: 2 * codec.DefaultMaxDepth}
	text, _ := printer.Append(nil, codec.EndDocument(doc, start)) // its parts are valid
	return text
}

// asDeclared turns an index on the buckets of a time series back into the one on its measurements.
func asDeclared(index value.Value, metaField string) []byte {
	if original := index.Field("originalSpec"); original.Type == codec.TypeDocument {
		return original.Bytes
	}
	return reshape.Edit(nil, index.Bytes, func(e *codec.Element) {
		if string(e.Name) != "key" || e.Type != codec.TypeDocument {
			return
		}
		key, start := codec.BeginDocument(nil)
		seen := map[string]bool{}
		for name, order := range value.Document(e.Value).All {
			path := string(name)
			// A measured field is there twice, by its least and its greatest value.
			for _, prefix := range [...]string{"control.min.", "control.max.", "data."} {
				if rest, found := strings.CutPrefix(string(name), prefix); found {
					path = rest
				}
			}
			if string(name) == "meta" || strings.HasPrefix(string(name), "meta.") {
				path = metaField + path[len("meta"):]
			}
			if textOf(order) == "2dsphere_bucket" {
				order.Bytes = codec.AppendString(nil, "2dsphere")
			}
			if !seen[path] {
				key = order.Append(key, []byte(path))
			}
			seen[path] = true
		}
		e.Value = codec.EndDocument(key, start)
	})
}
