package backup

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/cbson/cbson/internal/format"
	"github.com/cbson/cbson/internal/format/night"
	"github.com/cbson/cbson/internal/kit/atomicfile"
	"github.com/cbson/cbson/internal/kit/human"
	"github.com/cbson/cbson/internal/stream"
	"github.com/cbson/cbson/internal/unwrap"
)

// Plan is what a prune does to each night.
type Plan struct {
	// Fates has the nights, oldest first.
	Fates []*Fate
	// unfinished are the temporary files of nights, which a backup or a prune left when it was killed.
	unfinished []string
}

// Fate is what becomes of one night.
type Fate struct {
	night.Night
	// Reasons say why it is kept. Without any it is dropped.
	Reasons []string
	// base is the night that it rests on, or nil if that is none or cannot be told.
	base *Fate
	// links are the nights that it leads to, if it is a symbolic link and is dropped.
	links []*Fate
}

// Dropped reports whether the night is deleted.
func (f *Fate) Dropped() bool { return len(f.Reasons) == 0 }

// Rewritten reports whether the night is kept and its base is not, so that it has to be written again.
func (f *Fate) Rewritten() bool { return !f.Dropped() && f.base != nil && f.base.Dropped() }

// Count returns how many nights pass a test, such as (*Fate).Dropped.
func (p *Plan) Count(test func(*Fate) bool) (count int) {
	for _, fate := range p.Fates {
		if test(fate) {
			count++
		}
	}
	return count
}

// find returns the fate of the night that a file's name stands for, or nil.
func (p *Plan) find(name string) *Fate {
	if i := slices.IndexFunc(p.Fates, func(f *Fate) bool { return f.Name == unwrap.TrimCompression(name) }); i >= 0 {
		return p.Fates[i]
	}
	return nil
}

// Plan applies a policy to the folder, and changes nothing. Only nights that are named as they were written are
// its business. Any other .cbson file stays as it is, and so keeps the night that it rests on or links to.
func (f *Folder) Plan(policy Policy) (*Plan, error) {
	if err := policy.check(); err != nil {
		return nil, err
	}
	names, err := f.names()
	if err != nil {
		return nil, err
	}
	if len(night.Among(names)) == 0 {
		return nil, f.errNoNights()
	}
	plan := &Plan{}
	var own, others []string
	for _, name := range names {
		final, unfinished := atomicfile.FinalName(name)
		switch {
		case unfinished && isOwn(final):
			plan.unfinished = append(plan.unfinished, name)
		case isOwn(name):
			own = append(own, name)
		case path.Ext(unwrap.TrimCompression(name)) == ".cbson" && !unwrap.IsLitter(name):
			others = append(others, name)
		}
	}
	nights := night.Among(own)
	for i, reasons := range policy.reasons(nights) {
		plan.Fates = append(plan.Fates, &Fate{Night: nights[i], Reasons: reasons})
	}
	if len(nights) > 0 && nights[len(nights)-1].Time.After(time.Now()) {
		f.Report(stream.Warningf("the night of %v lies in the future, and the rules count back from there", nights[len(nights)-1]))
	}
	if plan.Count((*Fate).Dropped) == 0 {
		return plan, nil
	}
	for _, fate := range plan.Fates {
		if file, err := f.describe(fate.Name); err == nil { // if it is to be kept, reading it fails too
			fate.base = plan.find(file.Base)
		}
	}
	if err := f.keepBases(plan, others); err != nil {
		return nil, err
	}
	f.keepLinked(plan, names)
	return plan, nil
}

// keepBases keeps the nights that some other files rest on.
func (f *Folder) keepBases(plan *Plan, others []string) error {
	for _, name := range others {
		if _, err := os.Stat(f.pathOf(name)); errors.Is(err, fs.ErrNotExist) || len(plan.linkedFrom(f.pathOf(name), f.Path)) > 0 {
			continue // it is a link to nothing, or to a night
		}
		baseName, err := format.BaseOf(requestFor(f.pathOf(name), f.Reading))
		if p := stream.AsProblem(err, 0); p != nil {
			doubt := stream.Problemf(-1, "whether %s rests on a night cannot be told: %v", name, p)
			return stream.WithHint(doubt, cmp.Or(p.Hint, "mend it")+", or if it needs no night, move it out of the folder")
		} else if err != nil {
			return fmt.Errorf("whether %s rests on a night cannot be told: %w", name, err)
		}
		if base := plan.find(baseName); base != nil {
			base.Reasons = append(base.Reasons, name+" rests on it")
		}
	}
	return nil
}

// keepLinked keeps the nights that a symbolic link in the folder leads to, unless the link is a night that is dropped.
func (f *Folder) keepLinked(plan *Plan, names []string) {
	for _, name := range names {
		own := plan.find(name)
		for _, target := range plan.linkedFrom(f.pathOf(name), f.Path) {
			if own != nil && own.Name == name && own.Dropped() {
				own.links = append(own.links, target)
			} else {
				target.Reasons = append(target.Reasons, name+" links to it")
			}
		}
	}
}

// linkedFrom returns the nights of a folder that a path leads through or to, if it is a symbolic link.
func (p *Plan) linkedFrom(link, dir string) (fates []*Fate) {
	const mostLinks = 40
	folder, err := os.Stat(dir)
	for i := 0; i < mostLinks && err == nil; i++ {
		var target string
		target, err = os.Readlink(link)
		if err != nil {
			break
		}
		if !filepath.IsAbs(target) { // joining would drop a ".." that follows a linked folder
			parent, _ := filepath.Split(link)
			target = parent + target
		}
		link = target
		parent, name := filepath.Split(link)
		if info, err := os.Stat(parent + "."); err == nil && os.SameFile(info, folder) && isOwn(name) && p.find(name) != nil {
			fates = append(fates, p.find(name))
		}
	}
	return fates
}

func isOwn(name string) bool {
	n, ok := night.Named(name)
	return ok && !n.Wrapped()
}

func (f *Folder) errNoNights() error {
	return stream.Hinted("backup --into writes them", "%s has no nights", f.Path)
}

// Text returns the plan as a table.
func (p *Plan) Text() string {
	rows := [][]string{{"night", "action", "reason"}}
	for _, fate := range p.Fates {
		action := "keep"
		if fate.Dropped() {
			action = "drop"
		} else if fate.Rewritten() {
			action = "keep, rewritten"
		}
		rows = append(rows, []string{fate.String(), action, human.Clean(strings.Join(fate.Reasons, ", "))})
	}
	return human.Table("lll", rows)
}
