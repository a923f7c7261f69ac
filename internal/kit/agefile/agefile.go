// Package agefile has what it takes, beside the age library, to read back a file that has just been
// encrypted and to encrypt a file again as it was.
package agefile

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"
	"sync"

	"filippo.io/age"
	"filippo.io/age/agessh"
)

// Writer encrypts. It has to be closed for the file to be whole.
type Writer struct {
	io.WriteCloser
	fileKey []byte
}

// Encrypt starts a file for at least one recipient.
func Encrypt(dst io.Writer, recipients []age.Recipient) (_ *Writer, err error) {
	w := &Writer{}
	recipients = slices.Clone(recipients)
	recipients[0] = witness{recipients[0], &w.fileKey}
	w.WriteCloser, err = age.Encrypt(dst, recipients...)
	return w, err
}

// witness is a recipient that notes the file's key.
type witness struct {
	age.Recipient
	fileKey *[]byte
}

func (w witness) WrapWithLabels(fileKey []byte) (_ []*age.Stanza, labels []string, _ error) {
	*w.fileKey = bytes.Clone(fileKey)
	if labelled, ok := w.Recipient.(age.RecipientWithLabels); ok {
		return labelled.WrapWithLabels(fileKey)
	}
	stanzas, err := w.Wrap(fileKey)
	return stanzas, nil, err
}

// OwnKey returns an identity that opens the file with no private key. It serves only the first file that it
// is tried on, so that the files which are opened after that one go by their own keys.
func (w *Writer) OwnKey() age.Identity { return &ownKey{w.fileKey} }

type ownKey struct{ fileKey []byte }

func (k *ownKey) Unwrap([]*age.Stanza) ([]byte, error) {
	key := k.fileKey
	k.fileKey = nil
	if key == nil {
		return nil, age.ErrIncorrectIdentity
	}
	return key, nil
}

// Header is the part of a file that says who can open it: a stanza for each recipient.
type Header []*age.Stanza

// onlooker is an identity that opens nothing, and notes the last header that it is shown.
type onlooker struct{ header Header }

func (o *onlooker) Unwrap(stanzas []*age.Stanza) ([]byte, error) {
	o.header = stanzas
	return nil, age.ErrIncorrectIdentity
}

// ByPassphrase reports whether a passphrase opens the file. No key does then.
func (h Header) ByPassphrase() bool {
	return slices.ContainsFunc(h, func(s *age.Stanza) bool { return s.Type == "scrypt" })
}

// Openers returns those identities that open the file, one for each recipient at most.
func (h Header) Openers(identities []age.Identity) (openers []age.Identity) {
	for i := range h {
		opens := func(identity age.Identity) bool {
			_, err := identity.Unwrap(h[i : i+1])
			return err == nil
		}
		if found := slices.IndexFunc(identities, opens); found >= 0 {
			openers = append(openers, identities[found])
		}
	}
	return openers
}

// HeaderFor returns a header such as a file for these recipients would have.
func HeaderFor(recipients []age.Recipient) (Header, error) {
	var file bytes.Buffer
	if _, err := age.Encrypt(&file, recipients...); err != nil {
		return nil, err
	}
	var seen onlooker
	if _, err := age.Decrypt(&file, &seen); seen.header == nil {
		return nil, err
	}
	return seen.header, nil
}

// RecipientOf returns the public key of a private one, or nil if that cannot be told.
func RecipientOf(identity age.Identity) age.Recipient {
	switch key := identity.(type) {
	case *age.X25519Identity:
		return key.Recipient()
	case *age.HybridIdentity:
		return key.Recipient()
	case *agessh.Ed25519Identity:
		return key.Recipient()
	case *agessh.RSAIdentity:
		return key.Recipient()
	case *agessh.EncryptedSSHIdentity:
		return key.Recipient()
	}
	return nil
}

// Remembering returns an identity for files that are opened several times with a passphrase, which takes about a
// second each time. It asks for the passphrase only when a file needs one, and works out each file's key once.
func Remembering(passphrase func() (string, error)) age.Identity {
	return &remembering{passphrase: passphrase, fileKeys: map[string][]byte{}}
}

type remembering struct {
	passphrase func() (string, error)
	mu         sync.Mutex
	fileKeys   map[string][]byte // by stanza
}

func (r *remembering) Unwrap(stanzas []*age.Stanza) ([]byte, error) {
	if len(stanzas) != 1 || !Header(stanzas).ByPassphrase() {
		return nil, age.ErrIncorrectIdentity
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	name := fmt.Sprint(*stanzas[0])
	if key, known := r.fileKeys[name]; known {
		return key, nil
	}
	passphrase, err := r.passphrase()
	if err != nil { // whoever opens the file asks again, and reports that
		return nil, errors.Join(age.ErrIncorrectIdentity, err)
	}
	identity, err := age.NewScryptIdentity(passphrase)
	if err != nil {
		return nil, err
	}
	key, err := identity.Unwrap(stanzas)
	if err == nil {
		r.fileKeys[name] = key
	}
	return key, err
}
