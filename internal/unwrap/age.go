package unwrap

import (
	"context"
	"errors"
	"io"
	"io/fs"
	"slices"
	"sync"

	"filippo.io/age"
	"filippo.io/age/armor"

	"github.com/cbson/cbson/internal/kit/agefile"
	"github.com/cbson/cbson/internal/stream"
)

// Keys are what may open an encrypted input.
type Keys struct {
	Identities []age.Identity
	// Passphrase, if set, is called only for an input that needs one.
	Passphrase func() (string, error)
	// Header, if set, receives the header of an encrypted input, whether or not a key opens it.
	Header *agefile.Header
}

// AgeLayer is the name of encryption among a stream's layers.
const AgeLayer = "age"

// ErrLocked is the kind of a problem with the key, not with the data.
var ErrLocked = errors.New("no key opens the input")

// Locked returns such a problem.
func Locked(file, message, hint string) error {
	return &stream.Problem{File: file, Offset: -1, Message: message, Hint: hint, Kind: ErrLocked}
}

// opener is the identity that a file's header is shown to. It keeps the file's key, as a passphrase is slow to try.
type opener struct {
	Keys
	file    string
	fileKey []byte
	err     error
}

func (o *opener) Unwrap(stanzas []*age.Stanza) ([]byte, error) {
	if o.fileKey == nil && o.err == nil {
		o.fileKey, o.err = o.try(stanzas)
	}
	return o.fileKey, o.err
}

func (o *opener) try(stanzas []*age.Stanza) ([]byte, error) {
	if o.Header != nil {
		*o.Header = stanzas
	}
	identities, wrong := o.Identities, "none of the keys given opens it"
	hint := "give the private key with --identity FILE"
	byPassphrase := agefile.Header(stanzas).ByPassphrase()
	if byPassphrase {
		wrong, hint = "the passphrase is wrong", "give the passphrase with --passphrase-file FILE"
	}
	if byPassphrase && o.Passphrase != nil {
		identities = append(slices.Clip(identities), passphraseIdentity(o.Passphrase))
	}
	for _, identity := range identities {
		if key, err := identity.Unwrap(stanzas); !errors.Is(err, age.ErrIncorrectIdentity) {
			return key, err
		}
	}
	if len(identities) == 0 || byPassphrase && o.Passphrase == nil {
		return nil, Locked(o.file, "it is encrypted with age", hint)
	}
	return nil, Locked(o.file, "it is encrypted with age, and "+wrong, hint)
}

type passphraseIdentity func() (string, error)

func (p passphraseIdentity) Unwrap(stanzas []*age.Stanza) ([]byte, error) {
	passphrase, err := p()
	if err != nil {
		return nil, keyError{err}
	}
	identity, err := age.NewScryptIdentity(passphrase)
	if err != nil {
		return nil, err
	}
	return identity.Unwrap(stanzas)
}

// keyError is a failure to get a key, which says nothing of the file.
type keyError struct{ error }

// Decrypt takes off age's encryption, and reports whether there was any. A stream that could seek still can.
func (s *Stream) Decrypt(keys Keys) (found bool, err error) {
	armored := s.HasPrefix("-----") && s.HasPrefix(armor.Header)
	if !armored && (!s.HasPrefix("age-") || !s.HasPrefix("age-encryption.org/")) {
		return false, nil
	}
	if len(s.Layers) >= maxLayers {
		return true, s.Origin().Locate(stream.Problemf(-1, "wrapped more than %d times over", maxLayers))
	}
	o := &opener{Keys: keys, file: s.Name}
	if s.At != nil && !armored && s.offset == 0 {
		// If its end is damaged, what comes before can still be read in order.
		if at, size, err := age.DecryptReaderAt(s.At, s.Size, o); err == nil {
			plain := &decrypted{at: at, origin: s.Origin()}
			*s = Stream{Name: s.Name, At: plain, Size: size, Layers: append(s.Layers, AgeLayer), r: io.NewSectionReader(plain, 0, size), closers: s.closers, repairs: s.repairs}
			return true, nil
		}
	}
	err = s.wrap(AgeLayer, func(under *Stream) (io.Reader, error) {
		if armored {
			return age.Decrypt(armor.NewReader(under), o)
		}
		return age.Decrypt(under, o)
	})
	if failure, ok := errors.AsType[keyError](o.err); ok {
		return true, failure.error
	}
	return true, err
}

type decrypted struct {
	mu     sync.Mutex
	at     io.ReaderAt
	origin stream.Origin
}

func (d *decrypted) ReadAt(p []byte, offset int64) (int, error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	n, err := d.at.ReadAt(p, offset)
	if _, failed := errors.AsType[*fs.PathError](err); err == nil || err == io.EOF || failed || errors.Is(err, context.Canceled) {
		return n, err
	}
	return n, d.origin.Locate(stream.Problemf(-1, "the age data is damaged at or after byte %d of what it holds: %v", offset+int64(n), err))
}

// ageChunk is how many bytes age encrypts and checks as one.
const ageChunk = 64 << 10

// ZeroDamagedChunks makes a seekable stream read as zeros where its encryption is damaged, so that the chunks
// after that can be had. It is only for content whose own checksums notice the zeros.
func (s *Stream) ZeroDamagedChunks() {
	if plain, ok := s.At.(*decrypted); ok {
		s.At = zeroing{plain, s.Size}
	}
}

type zeroing struct {
	plain *decrypted
	size  int64
}

func (z zeroing) ReadAt(p []byte, offset int64) (done int, _ error) {
	for done < len(p) {
		at := offset + int64(done)
		if at >= z.size {
			return done, io.EOF
		}
		part := p[done:][:min(int64(len(p)-done), ageChunk-at%ageChunk, z.size-at)]
		if _, err := z.plain.ReadAt(part, at); stream.AsProblem(err, 0) != nil {
			clear(part)
		} else if err != nil && err != io.EOF {
			return done, err
		}
		done += len(part)
	}
	return done, nil
}
