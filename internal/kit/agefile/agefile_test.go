package agefile

import (
	"bytes"
	"testing"

	"filippo.io/age"

	"github.com/cbson/cbson/internal/testkit"
)

func newKey(t *testing.T) *age.X25519Identity {
	key, err := age.GenerateX25519Identity()
	testkit.Check(t, err)
	return key
}

func encrypt(t *testing.T, recipient age.Recipient) (*Writer, []byte) {
	var file bytes.Buffer
	w, err := Encrypt(&file, []age.Recipient{recipient})
	testkit.Check(t, err)
	testkit.Check(t, w.Close())
	return w, file.Bytes()
}

func TestOwnKeyLeavesLaterFilesToTheirOwnKeys(t *testing.T) {
	key := newKey(t)
	w, own := encrypt(t, newKey(t).Recipient())
	_, other := encrypt(t, key.Recipient())
	identities := []age.Identity{w.OwnKey(), key}
	for _, file := range [][]byte{own, other} {
		_, err := age.Decrypt(bytes.NewReader(file), identities...)
		testkit.Check(t, err)
	}
}

func TestOpenersAreOneForEachRecipient(t *testing.T) {
	one, two, stranger := newKey(t), newKey(t), newKey(t)
	header, err := HeaderFor([]age.Recipient{one.Recipient(), two.Recipient()})
	testkit.Check(t, err)
	if got := header.Openers([]age.Identity{stranger, two, two}); len(header) != 2 || len(got) != 1 || got[0] != age.Identity(two) {
		t.Errorf("got %d of %d", len(got), len(header))
	}
}

func TestAPassphraseIsTriedOnceForEachFile(t *testing.T) {
	recipient, err := age.NewScryptRecipient("secret")
	testkit.Check(t, err)
	recipient.SetWorkFactor(4)
	_, one := encrypt(t, recipient)
	_, two := encrypt(t, recipient)
	tries := 0
	identity := Remembering(func() (string, error) {
		tries++
		return "secret", nil
	})
	for _, file := range [][]byte{one, two, one, two} {
		_, err := age.Decrypt(bytes.NewReader(file), identity)
		testkit.Check(t, err)
	}
	if tries != 2 {
		t.Errorf("it was tried %d times", tries)
	}
}
