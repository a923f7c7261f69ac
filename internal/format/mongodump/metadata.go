package mongodump

import (
	"bytes"
	"encoding/json"
	"maps"
	"slices"

	"github.com/cbson/cbson/internal/stream"
	"github.com/cbson/cbson/internal/stream/reshape"
)

// Metadata is what we read of a metadata.json.
type Metadata struct {
	CollectionName string                     `json:"collectionName"`
	Type           string                     `json:"type"`
	Options        map[string]json.RawMessage `json:"options"`
	Indexes        []struct {
		Name string `json:"name"`
	} `json:"indexes"`
}

// The types of collection in an archive.
const (
	typeCollection = "collection"
	typeView       = "view"
	typeTimeSeries = "timeseries"
)

// ParseMetadata reads what it can: metadata is carried verbatim, whatever is in it.
func ParseMetadata(text []byte) (m Metadata) {
	_ = json.Unmarshal(text, &m)
	switch {
	case m.Type != "":
	case m.Options["timeseries"] != nil:
		m.Type = typeTimeSeries
	case m.Options["viewOn"] != nil:
		m.Type = typeView
	default:
		m.Type = typeCollection
	}
	return m
}

// ExportedMetadata returns the metadata that an export gives a collection: its
// own, none if mongodump wrote none, and otherwise the least that mongorestore needs.
func ExportedMetadata(c *stream.Collection) []byte {
	if c.Metadata != nil || c.Dumped || c.IsOplog() {
		return c.Metadata
	}
	name, _ := json.Marshal(c.Name) // a string always can be
	return []byte(`{"options":{},"indexes":[],"collectionName":` + string(name) + `,"type":"collection"}`)
}

// withCollectionName returns metadata that names its collection, changed only if it does not.
func withCollectionName(metadata []byte, name string) []byte {
	if len(metadata) == 0 {
		return ExportedMetadata(&stream.Collection{DB: DefaultDB, Name: name})
	}
	if ParseMetadata(metadata).CollectionName == name {
		return metadata
	}
	return editMembers(metadata, map[string]any{"collectionName": name})
}

// editMembers returns a JSON object with some members set, or for nil removed. The
// others keep their text and their order. What is no object is returned as it is.
func editMembers(object []byte, changes map[string]any) []byte {
	decoder := json.NewDecoder(bytes.NewReader(object))
	if token, _ := decoder.Token(); token != json.Delim('{') {
		return object
	}
	var members [][]byte
	add := func(name string, value any) {
		if value == nil {
			return
		}
		text, isText := value.(json.RawMessage)
		if !isText {
			text, _ = json.Marshal(value) // the values are strings
		}
		key, _ := json.Marshal(name)
		members = append(members, slices.Concat(key, []byte(":"), text))
	}
	changes = maps.Clone(changes)
	for decoder.More() {
		token, _ := decoder.Token()
		name, _ := token.(string)
		var value json.RawMessage
		if decoder.Decode(&value) != nil {
			return object
		}
		if changed, ok := changes[name]; ok {
			add(name, changed)
			delete(changes, name)
		} else {
			add(name, value)
		}
	}
	for _, name := range slices.Sorted(maps.Keys(changes)) {
		add(name, changes[name])
	}
	return slices.Concat([]byte("{"), bytes.Join(members, []byte(",")), []byte("}"))
}

// ShapeOf returns which names in a collection's documents are its user's.
func ShapeOf(c *stream.Collection) reshape.Shape {
	switch {
	case c.HoldsOplog():
		return reshape.Oplog
	case ParseMetadata(c.Metadata).Type == typeTimeSeries:
		return reshape.Bucket
	}
	return reshape.ShapeOf(c.DataName())
}

// TimeSeries returns the names of a time series' time field and meta field, which are empty if it has none.
func (m Metadata) TimeSeries() (timeField, metaField string) {
	var options struct{ TimeField, MetaField string }
	_ = json.Unmarshal(m.Options["timeseries"], &options)
	return options.TimeField, options.MetaField
}
