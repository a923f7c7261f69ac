package ordered

import (
	"slices"
	"testing"
)

func TestHeavyItemsAreFewAndStayInOrder(t *testing.T) {
	var got, want []int
	p := Start(2, 8, func() func(*int) { return func(*int) {} }, func(n *int) error {
		got = append(got, *n)
		return nil
	})
	heavy := map[*int]bool{}
	for n := range 1000 {
		item, err := p.Item()
		if err != nil {
			t.Fatal(err)
		}
		*item = n
		want = append(want, n)
		if n > 500 {
			heavy[item] = true
		}
		if n >= 500 {
			p.Weigh(1 << 30)
		}
		p.Submit()
	}
	if err := p.Wait(); err != nil || !slices.Equal(got, want) || len(heavy) > 2 {
		t.Errorf("%d items came through, the heavy ones in %d places: %v", len(got), len(heavy), err)
	}
}
