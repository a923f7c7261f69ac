package main

import (
	"fmt"
	"io"

	"filippo.io/age"
	"github.com/spf13/cobra"

	"github.com/cbson/cbson/internal/format"
	"github.com/cbson/cbson/internal/kit/agefile"
	"github.com/cbson/cbson/internal/kit/atomicfile"
	"github.com/cbson/cbson/internal/kit/human"
	"github.com/cbson/cbson/internal/stream"
	"github.com/cbson/cbson/pkg/convert"
)

// outputFlags say where a command's data goes.
type outputFlags struct {
	path  string
	force bool
	lockFlags
}

func (f *outputFlags) add(cmd *cobra.Command, usage string) {
	inGroup(cmd, groupOutput, func() {
		cmd.Flags().StringVarP(&f.path, "output", "o", "", usage)
		cmd.Flags().BoolVar(&f.force, "force", false, "replace an existing output")
		f.lockFlags.add(cmd)
	})
}

const toFileUsage = "write to this `FILE`, whole or not at all (default: stdout)"

func (f *outputFlags) toStdout() bool { return f.path == "" || f.path == "-" }

// output is a file or stdout. discard must be called.
type output struct {
	w     io.Writer
	file  *atomicfile.File // nil for stdout
	size  int64
	guard *guard
	// lock is set while what is written is being encrypted. ownKey opens that.
	lock   io.WriteCloser
	ownKey age.Identity
}

func (o *output) Write(b []byte) (int, error) {
	if o.lock != nil {
		return o.lock.Write(b)
	}
	return o.store(b)
}

func (o *output) store(b []byte) (int, error) {
	n, err := o.w.Write(b)
	o.size += int64(n)
	return n, err
}

// seal ends the encryption, if there is any.
func (o *output) seal() error {
	lock := o.lock
	if lock == nil {
		return nil
	}
	o.lock = nil
	return lock.Close()
}

func (o *output) commit() error {
	if err := o.seal(); err != nil || o.file == nil {
		return err
	}
	if err := o.guard.err(); err != nil {
		return err
	}
	return o.file.Commit()
}

func (o *output) discard() {
	if o.file != nil {
		o.file.Discard()
	}
}

// content says what is written, as binary data is kept from terminals.
type content bool

const text, binary content = false, true

// create starts the output of a command that reads args, or stdin.
func (f *outputFlags) create(a *app, kind content, args []string) (*output, error) {
	out, err := f.createPlain(a, kind || content(f.locks()), args)
	if err != nil || !f.locks() {
		return out, err
	}
	if err := f.encryptTo(a, out); err != nil {
		out.discard()
		return nil, err
	}
	return out, nil
}

func (f *outputFlags) encryptTo(a *app, out *output) error {
	recipients, err := f.resolve(a)
	if err != nil {
		return err
	}
	encrypted, err := agefile.Encrypt(writerFunc(func(b []byte) error {
		_, err := out.store(b)
		return err
	}), recipients)
	if err != nil {
		return err
	}
	out.lock = encrypted
	out.ownKey = encrypted.OwnKey()
	return nil
}

func (f *outputFlags) createPlain(a *app, kind content, args []string) (*output, error) {
	if err := f.checkApart(a, args); err != nil {
		return nil, err
	}
	if f.toStdout() {
		if kind == binary && isTerminal(a.stdout) {
			return nil, stream.Usagef("binary data is not written to a terminal: give -o FILE, or redirect stdout")
		}
		return &output{w: a.stdout}, nil
	}
	file, err := atomicfile.Create(a.disk, f.path, f.force)
	if err != nil {
		return nil, err
	}
	if kind == binary && isTerminal(file.Handle) {
		file.Discard()
		return nil, stream.Usagef("binary data is not written to a terminal, and %s is one", f.path)
	}
	return &output{w: file, file: file, guard: &a.guard}, nil
}

// write runs work, and gives its output its name if it succeeds.
func (f *outputFlags) write(a *app, kind content, args []string, work func(*output) error) error {
	out, err := f.create(a, kind, args)
	if err != nil {
		return err
	}
	defer out.discard()
	if err := work(out); err != nil {
		return err
	}
	return out.commit()
}

// print writes an output that is already complete.
func (f *outputFlags) print(a *app, kind content, args []string, data []byte) error {
	a.stopProgress()
	return f.write(a, kind, args, func(out *output) error {
		_, err := out.Write(data)
		return err
	})
}

// summarize prints the closing line of a conversion.
func (a *app) summarize(in *convert.Input, f *inputFlags, size int64) {
	s, before := in.Summary(), f.bytesRead.Load()
	if in.Format() == format.BLite { // which is read by the page, and from several files
		before = s.BSONSize
	} else if s.InputSize > 0 {
		before = min(before, s.InputSize)
	}
	line := fmt.Sprintf("%s, %s: %s → %s", human.Plural(len(in.Catalog().Collections), "collection"),
		human.Plural(s.Documents, "document"), human.Size(before), human.Size(size))
	if before > 0 && size <= 2*before {
		line += " (" + human.Percent(size, before) + ")"
	}
	if near := s.BSONSize / 20; max(before-s.BSONSize, s.BSONSize-before) > near && max(size-s.BSONSize, s.BSONSize-size) > near {
		line += "; as BSON " + human.Size(s.BSONSize)
	}
	if s.Errors > 0 {
		line += "; damage was skipped (" + human.Plural(s.Errors, "error") + ")"
	}
	a.notef("%s", line)
}

// convert runs a command that turns inputs into one output, and closes with a summary if asked to.
func (a *app) convert(in *convert.Input, f *inputFlags, to *outputFlags, kind content, args []string, summary bool, work func(*output) error) error {
	defer in.Close()
	var size int64
	err := to.write(a, kind, args, func(out *output) error {
		a.startProgress(in, &f.bytesRead, out.w)
		defer func() { size = out.size }()
		if err := work(out); err != nil {
			return err
		}
		return out.seal()
	})
	if err == nil && summary {
		a.summarize(in, f, size)
	}
	return outcome(in, err)
}
