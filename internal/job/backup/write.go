package backup

import (
	"cmp"
	"errors"
	"io"

	"filippo.io/age"

	"github.com/cbson/cbson/internal/format"
	"github.com/cbson/cbson/internal/job/diff"
	"github.com/cbson/cbson/internal/kit/agefile"
	"github.com/cbson/cbson/internal/kit/atomicfile"
	"github.com/cbson/cbson/pkg/convert"
)

// writing is a file on its way into the folder.
type writing struct {
	in         *convert.Input
	options    convert.WriterOptions
	recipients []age.Recipient
	// convert is convert.ToCBSON or convert.Rewrite.
	convert func(io.Writer, *convert.Input, convert.WriterOptions) error
	// needsOwnKey says that the file is read back with the key that it was written with, as no private one may be at hand.
	needsOwnKey bool
}

// fill writes a file and reads it back, and returns its size. The file has yet to be committed.
func (f *Folder) fill(file *atomicfile.File, w writing) (size int64, err error) {
	written := diff.Digests{}
	tee := w.options.Tee
	w.options.Tee = func(c *convert.Collection, docs []byte) {
		written.Add(c, docs)
		if tee != nil {
			tee(c, docs)
		}
	}
	reading := f.Reading
	reading.Base = f.Path
	counted := &countingWriter{w: file}
	if len(w.recipients) == 0 {
		err = w.convert(counted, w.in, w.options)
	} else {
		var encrypted *agefile.Writer
		encrypted, err = agefile.Encrypt(counted, w.recipients)
		if err != nil {
			return 0, err
		}
		err = cmp.Or(w.convert(encrypted, w.in, w.options), encrypted.Close())
		if w.needsOwnKey {
			reading.Identities = append([]age.Identity{encrypted.OwnKey()}, reading.Identities...)
		}
	}
	if err != nil {
		return 0, err
	}
	if err := file.Sync(); err != nil {
		return 0, err
	}
	return counted.size, verify(io.NewSectionReader(file, 0, counted.size), reading, w.in.Catalog(), written)
}

func verify(file io.Reader, reading convert.Options, catalog *convert.Catalog, written diff.Digests) error {
	in, err := convert.NewReader(file, reading)
	if err == nil {
		defer in.Close()
		err = diff.Verify(in, catalog, written)
	}
	if p, ok := errors.AsType[*convert.Problem](err); ok {
		if p.File == "" || p.File == format.Stdin {
			p.File = "the new file"
		}
		p.Hint = "verification failed, so the file is not kept"
	}
	return err
}

type countingWriter struct {
	w    io.Writer
	size int64
}

func (c *countingWriter) Write(b []byte) (int, error) {
	n, err := c.w.Write(b)
	c.size += int64(n)
	return n, err
}
