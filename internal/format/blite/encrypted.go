package blite

import (
	"bytes"
	"cmp"
	"crypto/aes"
	"crypto/cipher"
	"crypto/pbkdf2"
	"crypto/sha256"
	"encoding/binary"
	"io"

	"github.com/cbson/cbson/internal/stream"
	"github.com/cbson/cbson/internal/unwrap"
)

// An encrypted file starts with a header of its own, from which its key is derived:
//
//	0       4         5        6     7      8      40
//	| magic | version | cipher | KDF | role | salt | iterations | … up to 64
//
// Each page follows as AES-256-GCM: a nonce, the page and a tag. So does each record of a log, after its plain size.
const (
	lockHeaderSize = 64
	sealSize       = 12 + 16
	largestSealed  = 1 << 20
)

// Passphrase gives that of a database. It is nil if there is none.
type Passphrase func() (string, error)

const passphraseHint = "give the passphrase with --passphrase-file FILE"

func (p Passphrase) cipherOf(in *unwrap.Stream) (cipher.AEAD, error) {
	header := in.From(0).Peek(lockHeaderSize)
	switch {
	case p == nil:
		return nil, unwrap.Locked(in.Name, "this BLite database is encrypted", passphraseHint)
	case len(header) < lockHeaderSize:
		return nil, in.Origin().Locate(stream.Problemf(int64(len(header)), "the file is cut short inside its header"))
	case string(header[4:7]) != "\x01\x01\x01" || binary.LittleEndian.Uint32(header[40:])-1 >= 20e6:
		return nil, unwrap.Locked(in.Name, "this BLite database is encrypted, but not with a passphrase in a way that is known", "copy it to an unencrypted one with BLite")
	}
	passphrase, err := p()
	if err != nil {
		return nil, err
	}
	key, err := pbkdf2.Key(sha256.New, passphrase, header[8:40], int(binary.LittleEndian.Uint32(header[40:])), 32)
	if err != nil {
		return nil, err
	}
	block, err := aes.NewCipher(key)
	if err != nil {
		return nil, err
	}
	return cipher.NewGCMWithRandomNonce(block)
}

// sealedPages is the plain pages of an encrypted file.
type sealedPages struct {
	in     *unwrap.Stream
	cipher cipher.AEAD
	size   int64
}

func (s *sealedPages) page(number int64) ([]byte, error) {
	at := lockHeaderSize + number*(s.size+sealSize)
	sealed := make([]byte, s.size+sealSize)
	if n, err := s.in.At.ReadAt(sealed, at); n < len(sealed) {
		return nil, err
	}
	if isZero(sealed) { // it has never been written
		return sealed[:s.size], nil
	}
	plain, err := s.cipher.Open(nil, nil, sealed, nil)
	if err != nil {
		return nil, s.in.Origin().Locate(stream.Problemf(at, "page %d is damaged: it does not decrypt", number))
	}
	return plain, nil
}

func (s *sealedPages) ReadAt(p []byte, offset int64) (done int, _ error) {
	for done < len(p) {
		page, err := s.page((offset + int64(done)) / s.size)
		if err != nil {
			return done, err
		}
		done += copy(p[done:], page[(offset+int64(done))%s.size:])
	}
	return done, nil
}

// decrypt returns the plain pages of a file, which it goes on reading. A file that is not encrypted is returned as it is.
func (p Passphrase) decrypt(in *unwrap.Stream) (*unwrap.Stream, error) {
	if !in.From(0).HasPrefix(EncryptedMagic) {
		return in, nil
	}
	aead, err := p.cipherOf(in)
	if err != nil {
		return nil, err
	}
	// Only a page says how large pages are. Two are tried, so that damage to one is not taken for a wrong passphrase.
	for size := int64(512); size <= 1<<16; size += 512 {
		pages := &sealedPages{in: in, cipher: aead, size: size}
		for number := range int64(2) {
			if page, err := pages.page(number); err == nil && !isZero(page) {
				return unwrap.New(in.Name, io.NewSectionReader(pages, 0, (in.Size-lockHeaderSize)/(size+sealSize)*size), unwrap.Watch{}), nil
			}
		}
	}
	return nil, unwrap.Locked(in.Name, "this BLite database is encrypted, and the passphrase is wrong", passphraseHint)
}

// decryptLog returns the plain records of a log, and what is left after the last whole one.
func (p Passphrase) decryptLog(in *unwrap.Stream) (_ *unwrap.Stream, torn logGap, _ error) {
	aead, err := p.cipherOf(in)
	if err != nil {
		return nil, torn, err
	}
	sealed := in.From(lockHeaderSize)
	var record []byte
	plain := unwrap.New(in.Name, &records{next: func() ([]byte, error) {
		at, head := sealed.Offset(), sealed.Peek(4)
		torn = logGap{start: at, end: in.Size}
		if len(head) < 4 {
			return nil, cmp.Or(sealed.Err(), io.EOF)
		}
		size := stream.Size(head) + sealSize
		unwritten := size == sealSize
		if unwritten {
			size = largestSealed
		}
		sealed.Skip(4)
		record, _ = unwrap.Append(record[:0], sealed, min(size, largestSealed))
		if unwritten || len(record) < size && size <= largestSealed {
			if hasRecord(aead, record) {
				return nil, in.Origin().Locate(stream.Problemf(at, "the log is damaged here: the size of a record is wrong"))
			}
			return nil, cmp.Or(sealed.Err(), io.EOF)
		}
		opened, err := aead.Open(nil, nil, record, nil)
		if err != nil {
			return nil, in.Origin().Locate(stream.Problemf(at, "the log is damaged here, or has another passphrase: a record does not decrypt"))
		}
		return opened, nil
	}}, unwrap.Watch{})
	in.OwnStream(plain)
	err = plain.Spool()
	return plain, torn, err
}

// hasRecord reports whether what follows a size is a whole record, or has one further on. The torn end that a crash leaves has none.
func hasRecord(aead cipher.AEAD, rest []byte) bool {
	opens := func(sealed []byte) bool {
		_, err := aead.Open(nil, nil, sealed, nil)
		return err == nil
	}
	for tail := rest; len(tail) > 4+sealSize; tail = tail[1:] {
		if size := stream.Size(tail); size > 0 && size <= len(tail)-4-sealSize && opens(tail[4:][:size+sealSize]) {
			return true
		}
	}
	return opens(rest)
}

type records struct {
	next func() ([]byte, error)
	rest bytes.Reader
}

func (r *records) Read(p []byte) (int, error) {
	for r.rest.Len() == 0 {
		record, err := r.next()
		if err != nil {
			return 0, err
		}
		r.rest.Reset(record)
	}
	return r.rest.Read(p)
}
