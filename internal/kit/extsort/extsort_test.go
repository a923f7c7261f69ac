package extsort

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
)

func TestStableWithAnyMemoryAndLimit(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 2))
	for round := range 60 {
		s := Sorter{Memory: 1 << (8 + round%12), Keep: []int64{0, 1, 7, 300, 5000}[round%5]}
		var want, got [][2][]byte
		for i := range r.IntN(2000) {
			record := [2][]byte{[]byte(strings.Repeat("k", round%3*r.IntN(12)) + "\x00\x00ab"[:r.IntN(5)]), fmt.Append(make([]byte, r.IntN(40)*r.IntN(9)), i)}
			want = append(want, record)
			if err := s.AddRecords(AppendRecord(nil, record[0], record[1])); err != nil {
				t.Fatal(err)
			}
		}
		err := s.Each(func(key, payload []byte) error {
			got = append(got, [2][]byte{bytes.Clone(key), bytes.Clone(payload)})
			return nil
		})
		s.Close()
		slices.SortStableFunc(want, func(a, b [2][]byte) int { return bytes.Compare(a[0], b[0]) })
		if s.Keep > 0 {
			want = want[:min(len(want), int(s.Keep))]
			got = got[:min(len(got), int(s.Keep))]
		}
		if err != nil || fmt.Sprint(got) != fmt.Sprint(want) {
			t.Errorf("round %d: %d records of %d, or in another order; %v", round, len(got), len(want), err)
		}
		if s.Keep == 1 && s.Memory > 4096 && len(s.ends) > 0 {
			t.Errorf("round %d: one record is kept, and it went to disk", round)
		}
	}
}
