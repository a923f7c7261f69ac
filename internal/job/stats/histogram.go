package stats

import (
	"maps"
	"math/bits"
	"slices"
)

// Distribution describes the sizes of documents. Percentiles over 1 KiB are low by at most 0.2%.
type Distribution struct {
	Min  int     `json:"min"`
	Mean float64 `json:"mean"`
	P50  int     `json:"p50"`
	P90  int     `json:"p90"`
	P99  int     `json:"p99"`
	Max  int     `json:"max"`
}

// histogram counts sizes by their top ten bits.
type histogram struct {
	counts      map[int]int64
	count, sum  int64
	least, most int
}

func (h *histogram) note(size int) {
	shift := max(bits.Len(uint(size))-10, 0)
	h.include(1, int64(size), size, size)
	h.counts[size>>shift<<shift]++
}

func (h *histogram) include(count, sum int64, least, most int) {
	if h.counts == nil {
		h.counts, h.least = map[int]int64{}, least
	}
	h.count += count
	h.sum += sum
	h.least = min(h.least, least)
	h.most = max(h.most, most)
}

func (h *histogram) merge(other *histogram) {
	if other.count > 0 {
		h.include(other.count, other.sum, other.least, other.most)
	}
	for size, count := range other.counts {
		h.counts[size] += count
	}
}

func (h *histogram) distribution() Distribution {
	if h.count == 0 {
		return Distribution{}
	}
	d := Distribution{Min: h.least, Max: h.most, Mean: float64(h.sum) / float64(h.count)}
	var below int64
	for _, size := range slices.Sorted(maps.Keys(h.counts)) {
		below += h.counts[size]
		for percent, value := range map[int64]*int{50: &d.P50, 90: &d.P90, 99: &d.P99} {
			if *value == 0 && 100*below >= percent*h.count {
				*value = max(size, h.least)
			}
		}
	}
	return d
}
