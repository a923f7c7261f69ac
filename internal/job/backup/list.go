package backup

import (
	"os"
	"slices"
	"time"

	"github.com/cbson/cbson/internal/format/night"
	"github.com/cbson/cbson/internal/kit/human"
	"github.com/cbson/cbson/internal/stream"
	"github.com/cbson/cbson/internal/unwrap"
	"github.com/cbson/cbson/pkg/convert"
)

// Listed is what the index of a night says of it.
type Listed struct {
	Time time.Time `json:"time"`
	File string    `json:"file"`
	// Documents and BSONSize are nil if the index cannot be read.
	Documents *int64 `json:"documents"`
	BSONSize  *int64 `json:"bson_size"`
	// Size is the file's.
	Size int64 `json:"size"`
	// RestsOn is nil for a full file, and if it cannot be told.
	RestsOn   *string `json:"rests_on"`
	Encrypted bool    `json:"encrypted"`
}

// Listing is the nights of a folder, oldest first.
type Listing struct {
	Nights []Listed
	// Problems are about nights that cannot be opened, or whose base is not in the folder.
	Problems []*convert.Problem
}

// List reads the index of each night, and none of its documents.
func (f *Folder) List() (*Listing, error) {
	names, err := f.names()
	if err != nil {
		return nil, err
	}
	nights := night.Among(names)
	if len(nights) == 0 {
		return nil, f.errNoNights()
	}
	listing := &Listing{}
	for _, n := range nights {
		listed, err := f.list(n, names)
		if p := stream.AsProblem(err, 0); p != nil {
			listing.Problems = append(listing.Problems, p)
		} else if err != nil {
			return nil, err
		}
		listing.Nights = append(listing.Nights, listed)
	}
	return listing, nil
}

func (f *Folder) list(n night.Night, names []string) (Listed, error) {
	info, err := os.Stat(f.pathOf(n.Name))
	if err != nil {
		return Listed{}, err
	}
	file, err := f.describe(n.Name)
	listed := Listed{Time: n.Time, File: n.Name, Size: info.Size(), Encrypted: file.Header != nil}
	if err != nil {
		return listed, err
	}
	listed.BSONSize = &file.BSONSize
	listed.Documents = new(int64)
	for _, count := range file.Documents {
		*listed.Documents += count
	}
	if file.Base == "" {
		return listed, nil
	}
	listed.RestsOn = &file.Base
	isBase := func(name string) bool { return unwrap.TrimCompression(name) == unwrap.TrimCompression(file.Base) }
	if !slices.ContainsFunc(names, isBase) {
		return listed, &convert.Problem{File: f.pathOf(n.Name), Offset: -1, Message: "its base is missing: " + file.Base}
	}
	return listed, nil
}

// JSON returns a line for each night.
func (l *Listing) JSON() (lines []byte) {
	for _, n := range l.Nights {
		lines = human.AppendJSON(lines, n, "")
	}
	return lines
}

// Text returns the listing as a table.
func (l *Listing) Text() string {
	rows := [][]string{{"night", "documents", "BSON", "size", "rests on"}}
	var total int64
	for _, n := range l.Nights {
		documents, bsonSize, base := "?", "?", "?"
		if n.Documents != nil {
			documents = human.Count(*n.Documents)
			bsonSize = human.Size(*n.BSONSize)
			base = "nothing: a full file"
		}
		if n.RestsOn != nil {
			base = human.Clean(*n.RestsOn)
		}
		rows = append(rows, []string{n.Time.Format(time.RFC3339), documents, bsonSize, human.Size(n.Size), base})
		total += n.Size
	}
	rows = append(rows, []string{"total: " + human.Plural(len(l.Nights), "night"), "", "", human.Size(total), ""})
	return human.Table("lrrrl", rows)
}
