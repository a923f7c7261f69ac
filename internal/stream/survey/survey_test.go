package survey

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/cbson/cbson/internal/stream"
	"github.com/cbson/cbson/internal/testkit"
)

func describe(f *Field) string {
	if f == nil {
		return ""
	}
	text := fmt.Sprint(f.Name, f.Types, f.Traits, f.Digits, f.Scale, f.FirstLeaf.Document, "[", describe(f.Items), "]*", describe(f.Values), "{")
	for _, member := range f.Members {
		text += describe(member)
	}
	return text + "}"
}

func TestTheTreeDoesNotDependOnWhoSawWhat(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 2))
	for _, topNames := range []int{3, 1 << 20} {
		var text strings.Builder
		for i := range 6000 {
			fmt.Fprintf(&text, "{t%d: 1, _id: %d, big: {k%d: {a%d: [1.5]}}, sparse: {k%d: %d}, few: {k%d: null}}", r.IntN(topNames), i, r.IntN(1500), r.IntN(3), r.IntN(300), i, r.IntN(30))
		}
		docs := append(testkit.BSON(text.String()), testkit.Adversarial(1, 300)...)
		var trees []string
		for _, workers := range []int{1, 2, 7} {
			var surveys []*Survey
			for range workers {
				surveys = append(surveys, &Survey{})
			}
			number := int64(0)
			for doc := range stream.Split(docs) {
				number++
				surveys[r.IntN(workers)].Add(doc, number)
			}
			root := Finish(surveys...)
			trees = append(trees, describe(root))
			if isMap := root.Values != nil; isMap != (topNames > 3) || !isMap && (root.named["big"].Values == nil || root.named["sparse"].Values == nil || root.named["few"].Values != nil) {
				t.Errorf("the maps are wrong in %.300s", describe(root))
			}
		}
		if trees[0] != trees[1] || trees[0] != trees[2] {
			t.Errorf("the trees differ:\n%.2000s", strings.Join(trees, "\n"))
		}
	}
}
