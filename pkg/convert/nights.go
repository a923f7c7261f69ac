package convert

import (
	"context"
	"time"

	"github.com/cbson/cbson/internal/format"
	"github.com/cbson/cbson/internal/format/cbson"
	"github.com/cbson/cbson/internal/format/night"
	"github.com/cbson/cbson/internal/kit/human"
	"github.com/cbson/cbson/internal/stream"
)

// Night returns the time of the night that is read, if an input is a folder of nightly backups, and otherwise the zero time.
func (in *Input) Night() time.Time {
	for _, p := range in.parts {
		if !p.Night.IsZero() {
			return p.Night
		}
	}
	return time.Time{}
}

func chooseAt(t time.Time) func([]night.Night) (night.Night, error) {
	return func(nights []night.Night) (night.Night, error) { return night.At(nights, t) }
}

// EachNight shows visit every night of a folder of nightly backups, oldest first, or the error of opening it.
// Any other input, or the night that [Options].At picks, is shown once. Each is closed after its visit, and an error of visit ends the loop.
//
// A night in which [Validate] finds no error is remembered for those that rest on it, in memory and in a temporary
// file. So validating a sound folder reads each of its files once.
func EachNight(options Options, path string, visit func(*Input, error) error) error {
	var snapshots cbson.Snapshots
	defer snapshots.Close()
	// nights is what the first opening finds, and stays empty for any other input.
	var nights []night.Night
	next := 0
	choose := func(found []night.Night) (night.Night, error) {
		if nights == nil {
			nights = found
		}
		chosen, err := night.At(found, nights[next].Time)
		if err != nil || chosen != nights[next] {
			return chosen, &Problem{File: path, Offset: -1, Message: nights[next].Name + " has gone while the folder was read"}
		}
		snapshots.Name = ""
		if next+1 < len(nights) {
			snapshots.Name = chosen.Name
		}
		return chosen, nil
	}
	for ; next == 0 || next < len(nights); next++ {
		in, err := open(context.Background(), options, []string{path}, func(r *format.Request) {
			if options.At.IsZero() {
				r.ChooseNight = choose
				r.Snapshots = &snapshots
			}
		})
		if err != nil {
			err = visit(nil, err)
		} else {
			err = visitNight(in, &snapshots, visit)
		}
		if err != nil {
			return err
		}
		if len(nights) > 1 && (in == nil && path == "-" || in != nil && !in.parts[0].Reopens) {
			const hint = "name the file, or unpack it"
			return visit(nil, stream.Hinted(hint, "a pipe can be read only once, so only the oldest of its %s was read", human.Plural(len(nights), "night")))
		}
	}
	return nil
}

func visitNight(in *Input, snapshots *cbson.Snapshots, visit func(*Input, error) error) error {
	defer in.Close()
	err := visit(in, nil)
	if err == nil && in.summary.Errors == 0 {
		snapshots.Keep()
	}
	snapshots.Discard()
	return err
}
