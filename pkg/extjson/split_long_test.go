package extjson_test

import (
	"errors"
	"slices"
	"strings"
	"testing"

	"github.com/cbson/cbson/pkg/extjson"
)

func TestLongDocumentsAmongShortOnes(t *testing.T) {
	const overhead = 13 // of one string with a name of one letter
	lengths := []int{1, 300 << 10, 5 << 20, 2, 2<<20 - 8, 3 << 20, 3 << 20, 600 << 10, 3}
	for _, layout := range [][2]string{{`{"s":"`, "\"}\n"}, {"{\n \"s\": \"", "\"\n}\n"}, {`{"s":"`, `"},`}} {
		var text strings.Builder
		for _, n := range lengths {
			text.WriteString(layout[0] + strings.Repeat("x", n) + layout[1])
		}
		// The damage lies where only a whole document is parsed.
		text.WriteString(layout[0] + strings.Repeat("x", 3<<20) + `" `)
		damage := text.Len()
		text.WriteString("?" + strings.Repeat("\n{}", 1<<20))

		var got []int
		var last error
		for doc, err := range extjson.Documents(strings.NewReader(text.String()), extjson.ParseOptions{}) {
			if last = err; err == nil {
				got = append(got, len(doc)-overhead)
			}
		}
		if syntax, ok := errors.AsType[*extjson.SyntaxError](last); !slices.Equal(got, lengths) || !ok || syntax.Offset != int64(damage) {
			t.Errorf("%q: got %v and %v, want an error at %d", layout, got, last, damage)
		}
	}
}
