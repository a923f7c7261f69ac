package extjson

import (
	"fmt"
	"io"
	"math/rand/v2"
	"strings"
	"testing"
)

// transcript returns all that a splitter and a parser make of a text, and the share of it that was parsed ahead.
func transcript(text string, options ParseOptions, jobs int) (lines []string, ahead float64) {
	s, p := NewSplitter(strings.NewReader(text), options), Parser{ParseOptions: options}
	if jobs > 0 {
		defer s.ParseAhead(io.NewSectionReader(strings.NewReader(text), 0, int64(len(text))), jobs)()
	}
	var b Batch
	for {
		err := s.Next(&b)
		if err == io.EOF {
			return lines, ahead
		} else if err != nil {
			start, end, _ := s.Resync()
			lines = append(lines, fmt.Sprint(err, start, end))
		}
		for i := range b.Len() {
			p.Rounded = ""
			doc, err := p.AppendFrom(nil, &b, i)
			start, end := b.Span(i)
			lines = append(lines, fmt.Sprint(string(doc), err, start, end, p.Rounded))
			if b.Parsed(i) != nil {
				ahead += float64(end-start) / float64(len(text))
			}
		}
	}
}

func TestParsingAheadChangesNothing(t *testing.T) {
	r := rand.New(rand.NewPCG(7, 8))
	oddities := []string{
		`{"_id": }`, `{"_id":"cut`, `{"_id":99999999999999999999}`, `{"other":1}`, `{"_id":1} {"_id":2}`, "{\"_id\":1} // one\n", "{a: `\n}\n{\"_id\":1}\n`}",
		`{"_id":[` + strings.Repeat(`{"_id":1},`, 60_000) + `{}]}`, `{"_id":"` + strings.Repeat("x", 3*lastOverhang/2) + `"}`, `]`,
	}
	for _, layout := range [][3]string{{"", "\n", "\n"}, {"", "\r\n", ""}, {"[", ",", "]"}, {"[\n  ", ",\n  ", "\n]"}, {"", "", ""}} {
		for round := range 4 {
			docs := make([]string, 3000)
			for i := range docs {
				docs[i] = fmt.Sprintf(`{"_id":%d,"é":"%s"}`, i, strings.Repeat("text ", r.IntN(600)))
			}
			for range 2 * round {
				docs[r.IntN(len(docs))] = oddities[r.IntN(len(oddities))]
			}
			text := layout[0] + strings.Join(docs, layout[1]) + layout[2] + "?" // an error shows the last line and column
			options := ParseOptions{Strict: round == 2}
			want, _ := transcript(text, options, 0)
			got, ahead := transcript(text, options, 1+round)
			for i := range max(len(got), len(want)) {
				if i >= min(len(got), len(want)) || got[i] != want[i] {
					t.Fatalf("%q, round %d: line %d of %d and %d differs", layout, round, i, len(got), len(want))
				}
			}
			if round == 0 && ahead < 0.8 {
				t.Errorf("%q: only %.2f was parsed ahead", layout, ahead)
			}
		}
	}
}
