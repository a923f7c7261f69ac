package column

import (
	"math"

	"github.com/cbson/cbson/internal/kit/pack"
)

// Decimal: a double as an integer divided by a power of ten, and a correction to
// the bits of that quotient. The correction is zero for a number that someone
// typed, and makes every other one exact, NaN included.

const maxDecimals = 18

var powersOfTen = func() (powers [maxDecimals + 1]int64) {
	for i, power := 0, int64(1); i < len(powers); i, power = i+1, power*10 {
		powers[i] = power
	}
	return powers
}()

// scaled returns the integer nearest to value × scale, if a double holds it exactly.
func scaled(value uint64, scale float64) (int64, bool) {
	product := math.RoundToEven(math.Float64frombits(value) * scale)
	if math.Abs(product) < 1<<53 {
		return int64(product), true
	}
	return 0, false
}

func quotient(n int64, scale float64) uint64 { return math.Float64bits(float64(n) / scale) }

// chooseDecimals weighs the bits that each decimal adds to every value against
// the corrections that it saves.
func chooseDecimals(values []uint64) (best int) {
	var needing [maxDecimals + 1]int
	sampled := 0
	for i := 0; i < len(values); i += len(values)/128 + 1 {
		for decimals, power := range powersOfTen {
			// A few units in the last place are what arithmetic leaves on such a number.
			if n, ok := scaled(values[i], float64(power)); !ok || values[i]-quotient(n, float64(power))+2 <= 4 {
				needing[decimals] += int(bit(ok))
				break
			}
		}
		sampled++
	}
	bestCost, inexact := math.MaxInt, sampled
	for decimals, count := range needing {
		inexact -= count
		// With "tens" below it, a value pays only part of the decimals that it does not use.
		if cost := 2*decimals*(sampled-inexact) + 44*inexact; cost < bestCost {
			best, bestCost = decimals, cost
		}
	}
	return best
}

func writeDecimal(e *Encoder, v *vector, _ bool, allowed opSet) {
	decimals := chooseDecimals(v.values)
	scale := float64(powersOfTen[decimals])
	integers, fixes := e.arena.take(len(v.values)), e.arena.take(len(v.values))
	var last int64
	for i, value := range v.values {
		if n, ok := scaled(value, scale); ok {
			last = n
		}
		integers[i] = uint64(last)
		fixes[i] = zigzag(value - quotient(last, scale))
	}
	e.ints(uint64(decimals))
	e.put(numbers(integers), allowed.without(opDictionary, opRuns))
	e.put(numbers(fixes), 1<<opRuns)
}

func readDecimal(d *Decoder, c *pack.Cursor, out []uint64, _ bool) {
	scale := float64(powersOfTen[c.Int(maxDecimals)])
	d.read(c, out, false)
	for i, fix := range d.part(c, len(out), false) {
		out[i] = quotient(int64(out[i]), scale) + unzigzag(fix)
	}
}

// Tens: how many zeros each number ends in, and the rest of it, for numbers of
// mixed precision. The variant stores the rest as a difference from the number
// before, cut to the same precision.

func hasTens(values []uint64) bool {
	values = values[:min(len(values), 256)]
	hundreds, odd := 0, 0
	for _, n := range values {
		hundreds += int(bit(n != 0 && int64(n)%100 == 0))
		odd += int(bit(int64(n)%1000 != 0))
	}
	return 16*hundreds > len(values) && odd > 0
}

func writeTens(e *Encoder, v *vector, relative bool, _ opSet) {
	zeros, rests := e.arena.take(len(v.values)), e.arena.take(len(v.values))
	var last int64
	for i, value := range v.values {
		n, count := int64(value), 0
		for ; n%10 == 0 && count < maxDecimals; count++ {
			n /= 10
			last /= 10
		}
		zeros[i] = uint64(count)
		rests[i] = uint64(n - last)
		if relative {
			rests[i] = zigzag(rests[i])
			last = int64(value)
		}
	}
	e.ints(bit(relative))
	e.put(numbers(zeros), 1<<opRuns)
	e.put(numbers(rests), 0)
}

func readTens(d *Decoder, c *pack.Cursor, out []uint64, _ bool) {
	relative := c.Int(1) == 1
	zeros := d.part(c, len(out), false)
	d.read(c, out, false)
	var last int64
	for i, count := range zeros {
		if count > maxDecimals {
			c.Fail()
			return
		}
		n := int64(out[i])
		if relative {
			n = int64(unzigzag(out[i])) + last/powersOfTen[count]
		}
		last = n * powersOfTen[count]
		out[i] = uint64(last)
	}
}
