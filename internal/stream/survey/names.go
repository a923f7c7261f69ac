package survey

import (
	"strconv"
	"strings"
)

// Names gives columns names that differ. The zero value is ready.
type Names struct {
	// Fold says that names which differ only in case are the same.
	Fold  bool
	taken map[string]bool
}

// Take returns a name as valid UTF-8, with a number after it if it is taken already.
func (n *Names) Take(wanted string) string {
	if n.taken == nil {
		n.taken = map[string]bool{}
	}
	wanted = strings.ToValidUTF8(wanted, "\ufffd")
	for name, number := wanted, 2; ; number++ {
		key := name
		if n.Fold {
			key = strings.ToLower(strings.ToUpper(name))
		}
		if !n.taken[key] {
			n.taken[key] = true
			return name
		}
		name = wanted + "_" + strconv.Itoa(number)
	}
}

// OtherFields names the column of a top level that is used as a map.
const OtherFields = "_fields"
