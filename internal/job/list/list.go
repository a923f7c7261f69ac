// Package list says what is in a backup: its collections, with their kinds, sizes and indexes.
package list

import (
	"cmp"
	"encoding/json"
	"fmt"
	"strings"
	"time"

	"github.com/cbson/cbson/internal/format/mongodump"
	"github.com/cbson/cbson/internal/kit/human"
	"github.com/cbson/cbson/pkg/codec"
	"github.com/cbson/cbson/pkg/convert"
	"github.com/cbson/cbson/pkg/extjson"
)

// Report is what an input holds.
type Report struct {
	Collections []Collection
	Versions    mongodump.Versions
	// Notes are more lines about the whole.
	Notes []string
}

// Collection is one line of a report.
type Collection struct {
	Namespace string `json:"namespace"`
	// Type is "collection", "view", "timeseries" or "oplog".
	Type      string `json:"type"`
	Documents int64  `json:"documents"`
	BSONSize  int64  `json:"bson_size"`
	// StoredSize is nil if it cannot be told.
	StoredSize *int64   `json:"stored_size,omitempty"`
	Indexes    []string `json:"indexes"`
	// Definitions are those of the indexes, if they were asked for.
	Definitions []json.RawMessage `json:"index_definitions,omitempty"`
	First       time.Time         `json:"first,omitzero"`
	Last        time.Time         `json:"last,omitzero"`
}

// Gather reads as little of an input as it takes.
func Gather(in *convert.Input, definitions bool) (*Report, error) {
	listings, err := in.List()
	if err != nil {
		return nil, err
	}
	r := &Report{Versions: mongodump.VersionsOf(in.Catalog()), Notes: in.Catalog().Notes}
	for _, l := range listings {
		c := Collection{Namespace: l.Collection.Namespace(), Type: typeOf(l.Collection), Documents: l.Documents, BSONSize: l.BSONSize, Indexes: []string{}, First: l.First, Last: l.Last}
		if l.StoredSize >= 0 {
			c.StoredSize = &l.StoredSize
		}
		c.addIndexes(l.Collection.Metadata, definitions)
		r.Collections = append(r.Collections, c)
	}
	return r, nil
}

func typeOf(c *convert.Collection) string {
	switch {
	case c.IsOplog():
		return "oplog"
	case c.Buckets:
		return "timeseries"
	case c.View && len(c.Metadata) == 0:
		return "view"
	}
	return mongodump.ParseMetadata(c.Metadata).Type
}

func (c *Collection) addIndexes(metadata []byte, definitions bool) {
	doc, _ := new(extjson.Parser).Append(nil, metadata) // what does not parse lists none
	indexes, _ := codec.Lookup(doc, "indexes")
	if indexes.Type != codec.TypeArray {
		return
	}
	for it := codec.Elements(indexes.Value); it.Next() && it.Type == codec.TypeDocument; {
		name := ""
		if e, _ := codec.Lookup(it.Value, "name"); e.Type == codec.TypeString {
			name = string(e.Text())
		}
		c.Indexes = append(c.Indexes, name)
		if definitions {
			text, _ := new(extjson.Printer).Append(nil, it.Value) // it has just been parsed
			c.Definitions = append(c.Definitions, text)
		}
	}
}

// JSON returns a line for each collection.
func (r *Report) JSON() (lines []byte) {
	for _, c := range r.Collections {
		lines = human.AppendJSON(lines, c, "")
	}
	return lines
}

func (c *Collection) row(title string, indexes int) []string {
	stored := "-"
	if c.StoredSize != nil {
		stored = human.Size(*c.StoredSize)
	}
	if c.Type == "view" && c.Documents == 0 {
		return []string{title, c.Type, "-", "-", "-", "-"}
	}
	return []string{title, c.Type, human.Count(c.Documents), human.Size(c.BSONSize), stored, human.Count(indexes)}
}

// Text returns the report as a table, and what else it has below.
func (r *Report) Text() string {
	rows := [][]string{{"collection", "kind", "documents", "BSON", "stored", "indexes"}}
	total, indexes := Collection{StoredSize: new(int64)}, 0
	var below, definitions strings.Builder
	if v := r.Versions; v != (mongodump.Versions{}) {
		fmt.Fprintf(&below, "server %s, tools %s\n", human.Clean(cmp.Or(v.ServerVersion, "unknown")), human.Clean(cmp.Or(v.ToolVersion, "unknown")))
	}
	for _, c := range r.Collections {
		name := human.Clean(c.Namespace)
		rows = append(rows, c.row(human.Shorten(name, 80), len(c.Indexes)))
		total.Documents += c.Documents
		total.BSONSize += c.BSONSize
		indexes += len(c.Indexes)
		if c.StoredSize == nil {
			total.StoredSize = nil
		} else if total.StoredSize != nil {
			*total.StoredSize += *c.StoredSize
		}
		if !c.First.IsZero() {
			fmt.Fprintf(&below, "%s from %s to %s (%v)\n", name, c.First.Format(time.RFC3339), c.Last.Format(time.RFC3339), c.Last.Sub(c.First))
		}
		if len(c.Definitions) > 0 {
			fmt.Fprintf(&definitions, "\n%s\n", name)
		}
		for _, definition := range c.Definitions {
			fmt.Fprintf(&definitions, "  %s\n", human.Clean(string(definition)))
		}
	}
	for _, note := range r.Notes {
		below.WriteString(human.Clean(note) + "\n")
	}
	rows = append(rows, total.row("total: "+human.Plural(len(r.Collections), "collection"), indexes))
	text := human.Table("llrrrr", rows)
	if below.Len() > 0 {
		text += "\n" + below.String()
	}
	return text + definitions.String()
}
