package cbson

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"iter"
	"path/filepath"
	"slices"

	"github.com/cbson/cbson/internal/kit/human"
	"github.com/cbson/cbson/internal/stream"
	"github.com/cbson/cbson/internal/unwrap"
)

// Place is where a base may be.
type Place struct {
	// Path is the same for places that are the same, so that each is opened once.
	Path string
	// Open returns the bytes of the .cbson file, or fs.ErrNotExist.
	Open func() (*unwrap.Stream, error)
	// Beside returns the places at which its own base of some name may be, the likeliest first.
	Beside func(name string) []Place
}

// proof is how a base is known to be the one that an increment was made from.
type proof int

const (
	// unproved is a base that is damaged or has other documents. What comes from it counts
	// only where a whole block of the increment then matches its checksum.
	unproved proof = iota
	byIdentity
	byContent
)

// attacher finds the files of one chain.
type attacher struct {
	top       *Reader
	snapshots *Snapshots
	attempts  map[string]*attempt // by the path of their place
}

// attempt is what came of opening a place.
type attempt struct {
	file *chainFile
	err  error
	// attaching is set while the file's own base is looked for. To meet it again then is to go in a circle.
	attaching bool
}

// Attach finds the base of an increment, and that one's, down to a full file. They are closed with the increment.
// With salvage, a base that is missing, wrong or damaged is no error here: reading reports it, and gives what can be proved.
// snapshots may be nil.
func (r *Reader) Attach(beside func(name string) []Place, snapshots *Snapshots) error {
	a := attacher{top: r, snapshots: snapshots, attempts: map[string]*attempt{}}
	if err := a.attach(r, beside); err != nil {
		return err
	}
	for above := r; above.link != nil; above = above.base.Reader {
		if above.baseProblem != nil {
			r.chainProblems = append(r.chainProblems, above.baseProblem)
		}
		if above.base == nil {
			break
		}
		if found := above.base.found; found != nil {
			for _, p := range found.problems {
				r.chainProblems = append(r.chainProblems, stream.AsProblem(above.ofBase(p), 0))
			}
		}
		r.catalog.Notes = append(r.catalog.Notes, above.base.note())
	}
	r.recording = snapshots.start(r)
	return nil
}

func (file *chainFile) note() string {
	kind := "an increment"
	if file.link == nil {
		kind = "a full file"
	}
	return fmt.Sprintf("rests on %s: %s of %s", file.in.Name, kind, human.Size(file.in.Size))
}

// attach gives an increment the first base that is proved, or failing that the best one that may serve.
func (a *attacher) attach(r *Reader, beside func(name string) []Place) error {
	if r.link == nil {
		return nil
	}
	var damaged, wrong *chainFile
	var damage, failure error
	for file, err := range a.candidates(r, beside) {
		if err != nil {
			failure = cmp.Or(failure, err)
			continue
		}
		r.proof, err = r.prove(file)
		switch {
		case r.proof != unproved:
			r.base = file
			return nil
		case err == nil:
			wrong = cmp.Or(wrong, file)
			failure = cmp.Or(failure, r.wrongBase(file))
		case stream.AsProblem(err, 0) == nil:
			return err
		case damaged == nil:
			damaged = file
			damage = r.ofBase(err)
		}
	}
	failure = cmp.Or(damage, failure, r.baseError(r.in.Name, "it is an increment, and its base is missing: %s", r.link.name))
	r.baseProblem = stream.AsProblem(failure, 0)
	if r.baseProblem == nil || damaged == nil && !r.salvages {
		return failure
	}
	r.base = cmp.Or(damaged, wrong)
	return nil
}

func (r *Reader) wrongBase(file *chainFile) error {
	return r.baseError(file.in.Name, "it has other documents than the %s that %s was made from", r.link.name, r.in.Name)
}

func (r *Reader) baseError(file, format string, args ...any) error {
	hint := r.hintForBase("put it beside the increment, or say where it is with --find-base")
	return &stream.Problem{File: file, Offset: -1, Message: fmt.Sprintf(format, args...), Hint: hint, Kind: errInBase}
}

// prove tells whether a file is the increment's base. The error says why that cannot be told.
func (r *Reader) prove(file *chainFile) (proof, error) {
	if slices.Contains(file.identities, r.link.identity) {
		return byIdentity, nil
	}
	content, err := file.content(r.catalog, nil)
	switch {
	case err != nil:
		return unproved, err
	case content == r.link.content:
		return byContent, nil
	case file.found != nil: // blocks that are lost leave no trace in the hash but a difference
		return unproved, &stream.Problem{File: file.in.Name, Offset: -1, Message: "what is left of it does not prove that it is the right file"}
	}
	return unproved, nil
}

// candidates yields each file that may be an increment's base, with its own chain attached, or why it cannot be used.
func (a *attacher) candidates(r *Reader, beside func(name string) []Place) iter.Seq2[*chainFile, error] {
	return func(yield func(*chainFile, error) bool) {
		if file := a.snapshots.find(r.link.name, r.chain); file != nil && !yield(file, nil) {
			return
		}
		var seen []string
		for _, place := range beside(r.link.name) {
			if slices.Contains(seen, place.Path) {
				continue
			}
			seen = append(seen, place.Path)
			tried := a.try(r, place)
			if !tried.attaching && !errors.Is(tried.err, fs.ErrNotExist) && !yield(tried.file, tried.err) {
				return
			}
		}
	}
}

func (a *attacher) try(r *Reader, place Place) *attempt {
	if tried := a.attempts[place.Path]; tried != nil {
		return tried
	}
	tried := &attempt{attaching: true}
	a.attempts[place.Path] = tried
	tried.file, tried.err = a.open(place)
	switch {
	case tried.err != nil:
		tried.err = r.ofBase(tried.err)
	case filepath.Clean(tried.file.in.Name) == filepath.Clean(a.top.in.Name): // the increment has the name of a base
		tried.err = fs.ErrNotExist
	case tried.file.link != nil && *tried.file.link == *a.top.link: // a copy of the increment is no base of it
		tried.err = r.wrongBase(tried.file)
	default:
		tried.err = a.attach(tried.file.Reader, place.Beside)
	}
	tried.attaching = false
	return tried
}

func (a *attacher) open(place Place) (*chainFile, error) {
	in, err := place.Open()
	if err != nil {
		return nil, err
	}
	a.top.in.OwnStream(in)
	spoolErr := in.Spool()
	if spoolErr != nil && (!a.top.salvages || stream.AsProblem(spoolErr, 0) == nil) {
		return nil, Unreadable(spoolErr)
	}
	file, err := a.load(in, false)
	if a.top.salvages && (spoolErr != nil || stream.AsProblem(err, 0) != nil) {
		file, err = a.load(in, true)
	}
	if err == nil && spoolErr != nil {
		file.found.problems = append(file.found.problems, stream.AsProblem(spoolErr, 0))
	}
	return file, err
}

// Unreadable returns the error of a file that is there, so that it is not taken for the file's absence.
// That would happen if the folder for temporary files were missing.
func Unreadable(err error) error {
	if errors.Is(err, fs.ErrNotExist) {
		return errors.New(err.Error())
	}
	return err
}

// load reads a base by its index, or searches all of it for what is whole.
func (a *attacher) load(in *unwrap.Stream, search bool) (*chainFile, error) {
	r, err := Open(in.From(0), &stream.Options{Format: a.top.chain.limits, Salvage: search})
	if err != nil {
		return nil, err
	}
	r.chain = a.top.chain
	r.salvages = a.top.salvages
	return r.asChainFile()
}

// reportChain reports what was found wrong with the files under this one. Without salvage or a check,
// that is a damaged file which may still have all that is needed, as each block's checksum will tell.
func (r *Reader) reportChain(sink stream.Sink, o *stream.Options) error {
	for _, p := range r.chainProblems {
		own := *p
		own.Warning = !o.Salvage && !o.Check
		if err := sink.Report(&own); err != nil {
			return err
		}
	}
	if r.base == nil || !o.Check {
		return nil
	}
	return r.checkBases(sink)
}
