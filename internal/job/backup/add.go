package backup

import (
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"time"

	"github.com/cbson/cbson/internal/format/night"
	"github.com/cbson/cbson/internal/kit/agefile"
	"github.com/cbson/cbson/internal/kit/atomicfile"
	"github.com/cbson/cbson/internal/stream"
	"github.com/cbson/cbson/internal/unwrap"
	"github.com/cbson/cbson/pkg/convert"
)

const (
	// mostIncrements is how many may follow a full file, however cheap, as damage to one file can cost all later ones.
	mostIncrements = 30
	// With a passphrase, each file of a chain takes about a second to open.
	mostIncrementsByPassphrase = 6
)

// AddOptions say what kind of night to add.
type AddOptions struct {
	// Time is the night's, or zero for now.
	Time time.Time
	// Full makes it a full file.
	Full bool
	// ByPassphrase says that the folder's recipient is a passphrase.
	ByPassphrase bool
}

// Added is a night that has been written and verified.
type Added struct {
	Path string
	Size int64
	// Bases are the files that it rests on, the nearest first.
	Bases []string
	// WhyFull says why it has none, unless that was asked for.
	WhyFull string
}

// Add writes an input as a new night, which rests on the one before if that is sound and cheap to read.
func (f *Folder) Add(in *convert.Input, o AddOptions) (*Added, error) {
	if err := atomicfile.MakeFolder(f.Disk, f.Path); err != nil {
		return nil, err
	}
	unlock, err := f.lock(false)
	defer unlock()
	if err != nil { // then no prune can start either
		f.Report(stream.Warningf("%s cannot be locked: %v", f.Path, err))
	}
	names, err := f.names()
	if err != nil {
		return nil, err
	}
	nights := night.Among(names)
	file, tonight, err := f.create(nights, o.Time)
	if err != nil {
		return nil, err
	}
	defer file.Discard()

	a := adding{Folder: f, AddOptions: o, added: Added{WhyFull: "no night comes before it"}}
	a.writing = writing{in: in, options: f.Storage, recipients: f.Recipients, convert: convert.ToCBSON, needsOwnKey: true}
	if err := a.follow(nights, tonight); err != nil {
		return nil, err
	}
	if base := a.options.Base; base != nil {
		defer base.Close()
	}
	census := Census{}
	a.options.Tee = census.Add
	a.added.Size, err = f.fill(file, a.writing)
	if err != nil {
		return nil, err
	}
	tonight, err = f.commit(file, tonight, o.Time.IsZero())
	if err != nil {
		return nil, err
	}
	for _, warning := range census.Losses(in.Catalog(), a.before) {
		f.Report(warning)
	}
	a.added.Path = f.pathOf(tonight.Name)
	return &a.added, nil
}

// create starts the file of a night. If no time is asked for, it takes the first second from now that has no night.
func (f *Folder) create(nights []night.Night, asked time.Time) (*atomicfile.File, night.Night, error) {
	tonight := night.Of(asked)
	if asked.IsZero() {
		tonight = night.Of(time.Now())
	}
	for ; ; tonight = nextSecond(tonight) {
		if !slices.ContainsFunc(nights, func(n night.Night) bool { return n.Time.Equal(tonight.Time) }) {
			file, err := atomicfile.Create(f.Disk, f.pathOf(tonight.Name), false)
			if !isTaken(err) {
				return file, tonight, err
			}
		}
		if !asked.IsZero() {
			return nil, tonight, f.errTaken(tonight)
		}
	}
}

// commit gives the file its name, or a later one if another backup has taken that and the time is free to choose.
func (f *Folder) commit(file *atomicfile.File, tonight night.Night, mayMove bool) (night.Night, error) {
	err := file.Commit()
	for isTaken(err) && mayMove {
		tonight = nextSecond(tonight)
		err = file.CommitAs(tonight.Name)
	}
	if isTaken(err) {
		err = f.errTaken(tonight)
	}
	return tonight, err
}

// nextSecond waits for the second after a night's, so that no night lies in the future.
func nextSecond(n night.Night) night.Night {
	next := night.Of(n.Time.Add(time.Second))
	time.Sleep(min(time.Until(next.Time), time.Second))
	return next
}

func isTaken(err error) bool {
	name, ok := errors.AsType[*atomicfile.NameError](err)
	return ok && name.Taken
}

func (f *Folder) errTaken(n night.Night) error {
	return stream.Hinted("give another --time", "%s has a night of %v already, and a night is never replaced", f.Path, n)
}

// adding is one night that is being added.
type adding struct {
	*Folder
	AddOptions
	writing
	added Added
	// before is the night before, as far as it can be read.
	before File
}

// follow looks at the night before tonight, and takes it for the base if it will do.
func (a *adding) follow(nights []night.Night, tonight night.Night) error {
	if len(nights) == 0 {
		return nil
	}
	// The neighbour is the night before, or for one that is older than all, the night after.
	earlier, _ := slices.BinarySearchFunc(nights, tonight.Time, func(n night.Night, t time.Time) int { return n.Time.Compare(t) })
	neighbour := nights[max(earlier-1, 0)]
	if newest := nights[len(nights)-1]; a.Time.IsZero() && newest.Time.After(tonight.Time) {
		warning := stream.Warningf("the night of %v lies in the future, so that one counts as the newest, and not this one", newest)
		a.Report(stream.WithHint(warning, "check the clock"))
	}
	file, err := a.describe(neighbour.Name)
	if file.Header != nil && len(a.Recipients) == 0 && !a.Full {
		const hint = "give --recipient or --encrypt, or --full to go on without encryption"
		return stream.Hinted(hint, "%s is encrypted, and this night would not be", a.pathOf(neighbour.Name))
	}
	if earlier == 0 {
		return nil
	}
	a.before = file
	switch {
	case a.Full:
		a.added.WhyFull = ""
	case errors.Is(err, unwrap.ErrLocked) && len(a.Reading.Identities) == 0:
		a.added.WhyFull = "the night before is encrypted, and an increment needs its key from --identity or --passphrase-file"
	case err != nil:
		a.dropBase(err)
	case !a.encryptsAlike(file.Header):
		a.added.WhyFull = "the night before is not encrypted to the same keys"
	default:
		a.takeBase(neighbour)
	}
	return nil
}

// encryptsAlike reports whether those who can open the new night can open the one before too, as far as can be told.
func (a *adding) encryptsAlike(before agefile.Header) bool {
	switch {
	case before == nil || len(a.Recipients) == 0:
		return before == nil && len(a.Recipients) == 0
	case before.ByPassphrase() || a.ByPassphrase:
		return before.ByPassphrase() && a.ByPassphrase
	}
	now, err := agefile.HeaderFor(a.Recipients)
	if err != nil || len(now) != len(before) {
		return false
	}
	openers := now.Openers(a.Reading.Identities)
	return len(openers) == len(before.Openers(a.Reading.Identities)) && len(openers) == len(before.Openers(openers))
}

func (a *adding) takeBase(n night.Night) {
	base, err := a.open(n.Name)
	if err != nil {
		a.dropBase(err)
		return
	}
	most := mostIncrements
	if a.ByPassphrase {
		most = mostIncrementsByPassphrase
	}
	if len(base.Bases()) >= most {
		base.Close()
		a.added.WhyFull = fmt.Sprintf("the last chain has %d increments", most)
		return
	}
	a.options.Base = base
	a.options.WithoutBase = a.dropBase
	a.added.Bases = append([]string{base.Name()}, base.Bases()...)
	a.added.WhyFull = ""
}

// dropBase makes the night a full file.
func (a *adding) dropBase(reason error) {
	a.added.Bases = nil
	if errors.Is(reason, convert.ErrCostly) {
		a.added.WhyFull = "the last chain has grown slow to read"
		return
	}
	if errors.Is(reason, unwrap.ErrLocked) {
		a.added.WhyFull = "the night before cannot be opened"
		a.Report(stream.WithHint(stream.Warningf("%v", reason), "that is to be expected on the first night with a new key"))
		return
	}
	a.added.WhyFull = "the night before cannot be built on"
	warning := stream.Warningf("the night before is damaged or cannot be read, so this one is a full file: %v", reason)
	a.Report(stream.WithHint(warning, "cbson validate "+filepath.Clean(a.Path)+" says which nights are lost"))
}
