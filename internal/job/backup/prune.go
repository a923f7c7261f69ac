package backup

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"

	"filippo.io/age"

	"github.com/cbson/cbson/internal/kit/agefile"
	"github.com/cbson/cbson/internal/kit/atomicfile"
	"github.com/cbson/cbson/internal/stream"
	"github.com/cbson/cbson/internal/unwrap"
	"github.com/cbson/cbson/pkg/convert"
)

// rewrite is how a night that loses its base is written again.
type rewrite struct {
	*Fate
	// newBase is the nearest night under it that is kept, or nil for a full file. So it needs no file or key that it did not need before.
	newBase    *Fate
	recipients []age.Recipient
}

// Prune drops the nights that a policy does not keep. It reads every night that it keeps, and rewrites
// those that rest on one to be dropped, before it deletes anything.
func (f *Folder) Prune(policy Policy) (*Plan, error) {
	if err := policy.check(); err != nil {
		return nil, err
	}
	if _, err := os.Stat(f.Path); err != nil {
		return nil, err
	}
	unlock, err := f.lock(true)
	defer unlock()
	if err != nil {
		return nil, fmt.Errorf("%s cannot be locked against a backup: %w", f.Path, err)
	}
	plan, err := f.Plan(policy)
	if err != nil {
		return nil, withNothingDeleted(err)
	}
	if plan.Count((*Fate).Dropped) > 0 {
		if err := f.secure(plan); err != nil {
			return nil, withNothingDeleted(err)
		}
	}
	// A prune that was killed may have renamed a night without syncing that.
	if err := atomicfile.SyncFolder(f.Disk, f.Path); err != nil {
		return nil, err
	}
	for _, name := range append(plan.unfinished, plan.deletions()...) {
		if err := atomicfile.Remove(f.Disk, f.pathOf(name)); err != nil {
			return nil, err
		}
	}
	return plan, nil
}

func withNothingDeleted(err error) error {
	const outcome = "; nothing has been deleted"
	if p, ok := errors.AsType[*convert.Problem](err); ok {
		p.Message += outcome
		return p
	}
	if wrong, ok := errors.AsType[*convert.UsageError](err); ok {
		wrong.Message += outcome
		return wrong
	}
	return fmt.Errorf("%w%s", err, outcome)
}

// secure makes every night that is kept readable without those that are dropped.
func (f *Folder) secure(plan *Plan) error {
	kept := slices.DeleteFunc(slices.Clone(plan.Fates), (*Fate).Dropped)
	var rewrites []rewrite
	for _, fate := range kept {
		chain, err := f.readThrough(fate)
		if err != nil {
			return err
		}
		if !fate.Rewritten() {
			continue
		}
		r := rewrite{Fate: fate, newBase: plan.firstKept(chain[1:])}
		r.recipients, err = f.recipientsOf(chain)
		if err != nil {
			return err
		}
		rewrites = append(rewrites, r)
	}
	for _, r := range rewrites {
		if err := f.rewrite(r); err != nil {
			return err
		}
	}
	for _, fate := range kept {
		if err := f.checkApart(fate, plan); err != nil {
			return err
		}
	}
	return nil
}

// readThrough reads all documents of a night, and returns the paths of its chain, its own first.
func (f *Folder) readThrough(fate *Fate) (chain []string, _ error) {
	in, err := f.open(fate.Name)
	if err == nil {
		defer in.Close()
		err = in.Run(convert.Job{})
	}
	if p, ok := errors.AsType[*convert.Problem](err); ok {
		own := stream.Problemf(-1, "the night of %v is to be kept, and cannot be read: %v", fate, p)
		own.Kind = p.Kind
		own.Hint = "bring the damaged file back from a copy; or else first save what --salvage gives of this night and of every " +
			"later one of its chain, as those need it, and only then move them all out of the folder"
		if errors.Is(p, unwrap.ErrLocked) || p.Hint == stream.SizeHint {
			own.Hint = p.Hint
		}
		return nil, own
	}
	if err != nil {
		return nil, err
	}
	return append([]string{in.Name()}, in.Bases()...), nil
}

func (p *Plan) firstKept(paths []string) *Fate {
	for _, path := range paths {
		if fate := p.find(filepath.Base(path)); fate != nil && !fate.Dropped() {
			return fate
		}
	}
	return nil
}

// recipientsOf returns whom a night is encrypted to when it is rewritten. A plain increment on
// an encrypted base counts as encrypted, as it takes in the base's documents.
func (f *Folder) recipientsOf(chain []string) ([]age.Recipient, error) {
	for _, path := range chain {
		file, err := Describe(path, f.Reading)
		if err != nil {
			return nil, err
		}
		if file.Header != nil {
			return f.recipientsLike(file.Header, path)
		}
	}
	return nil, nil
}

func (f *Folder) recipientsLike(header agefile.Header, path string) (recipients []age.Recipient, _ error) {
	switch {
	case len(f.Recipients) >= len(header):
		return f.Recipients, nil
	case len(f.Recipients) > 0: // the others would be locked out of every later night of the chain too
		return nil, stream.Hinted("name them all with --recipient", "%s is encrypted to %d keys, and only %d would open what is rewritten", path, len(header), len(f.Recipients))
	case header.ByPassphrase():
		passphrase, err := f.Reading.Passphrase() // it has opened the file
		if err != nil {
			return nil, err
		}
		recipient, err := age.NewScryptRecipient(passphrase)
		return []age.Recipient{recipient}, err
	}
	for _, identity := range header.Openers(f.Reading.Identities) {
		if recipient := agefile.RecipientOf(identity); recipient != nil {
			recipients = append(recipients, recipient)
		}
	}
	if len(recipients) < len(header) {
		return nil, stream.Hinted("name them all with --recipient", "%s is encrypted to %d keys, and a file does not tell which", path, len(header))
	}
	return recipients, nil
}

// rewrite replaces a night. The new file is read back with the keys that were given, so that it cannot lock its owner out.
func (f *Folder) rewrite(r rewrite) error {
	in, err := f.open(r.Name)
	if err != nil {
		return err
	}
	defer in.Close()
	w := writing{in: in, options: f.Storage, recipients: r.recipients, convert: convert.Rewrite}
	w.options.Report = f.Report
	kind := "a full file"
	if r.newBase != nil {
		w.options.Base, err = f.open(r.newBase.Name)
		if err != nil {
			return err
		}
		defer w.options.Base.Close()
		kind = "an increment on " + r.newBase.Name
		w.options.WithoutBase = func(error) { kind = "a full file" }
	}
	file, err := atomicfile.Create(f.Disk, f.pathOf(r.Name), true)
	if err != nil {
		return err
	}
	defer file.Discard()
	if _, err := f.fill(file, w); err != nil {
		return err
	}
	in.Close() // Windows replaces no file that is open
	if err := file.Commit(); err != nil {
		return err
	}
	f.Note("rewrote and verified %s, as %s", r.Name, kind)
	return nil
}

// checkApart opens a night afresh, and makes sure that it needs none that is about to be deleted.
func (f *Folder) checkApart(fate *Fate, plan *Plan) error {
	in, err := f.open(fate.Name)
	if err != nil {
		return err
	}
	defer in.Close()
	for _, path := range append([]string{in.Name()}, in.Bases()...) {
		needed := plan.linkedFrom(path, f.Path)
		if name := filepath.Base(path); isOwn(name) && plan.find(name) != nil {
			needed = append(needed, plan.find(name))
		}
		if i := slices.IndexFunc(needed, (*Fate).Dropped); i >= 0 {
			return &convert.Problem{File: in.Name(), Offset: -1, Message: "it is to be kept, and still needs " + needed[i].Name}
		}
	}
	return nil
}

// deletions returns the names of the nights to drop, each after all that rest on it, and otherwise the newest first.
func (p *Plan) deletions() (names []string) {
	listed := map[*Fate]bool{}
	var list func(*Fate)
	list = func(fate *Fate) {
		if listed[fate] || !fate.Dropped() {
			return
		}
		listed[fate] = true
		for _, other := range slices.Backward(p.Fates) {
			if other.base == fate || slices.Contains(other.links, fate) {
				list(other)
			}
		}
		names = append(names, fate.Name)
	}
	for _, fate := range slices.Backward(p.Fates) {
		list(fate)
	}
	return names
}
