package main

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"strings"

	"filippo.io/age"
	"filippo.io/age/agessh"
	"github.com/spf13/cobra"
	"golang.org/x/crypto/ssh"
	"golang.org/x/term"

	"github.com/cbson/cbson/internal/stream"
	"github.com/cbson/cbson/internal/unwrap"
)

// keyFlags say what opens an input, and the passphrase of an output too.
type keyFlags struct {
	identityFiles  []string
	passphraseFile string
	// These are read once, as their files may be pipes.
	identities []age.Identity
	passphrase string
}

func (k *keyFlags) add(cmd *cobra.Command) {
	cmd.Flags().StringArrayVar(&k.identityFiles, "identity", nil, "open an encrypted input with the age or SSH private key in this `FILE` (repeatable)")
	cmd.Flags().StringVar(&k.passphraseFile, "passphrase-file", "", "take the passphrase from the first line of this `FILE`")
}

// largestKeyFile is far more than any file of keys has.
const largestKeyFile = 16 << 20

func (a *app) loadIdentities() error {
	k := &a.keys
	for _, path := range k.identityFiles {
		text, err := a.readFile(path, largestKeyFile)
		if err != nil {
			return err
		}
		found, err := parseIdentities(path, text)
		if err != nil { // the library's words may quote the secret
			return stream.Usagef("%s has no age or SSH private key (Ed25519 or RSA)", path)
		}
		k.identities = append(k.identities, found...)
	}
	k.identityFiles = nil
	return nil
}

// inputKeys is valid once the identities are loaded. It prompts only where someone is watching.
func (a *app) inputKeys() unwrap.Keys {
	keys := unwrap.Keys{Identities: a.keys.identities}
	if a.keys.passphraseFile != "" || isTerminal(a.stderr) {
		keys.Passphrase = func() (string, error) { return a.getPassphrase(false) }
	}
	return keys
}

func parseIdentities(path string, text []byte) ([]age.Identity, error) {
	if !bytes.HasPrefix(bytes.TrimSpace(text), []byte("-----BEGIN")) {
		return age.ParseIdentities(bytes.NewReader(text))
	}
	identity, err := agessh.ParseIdentity(text)
	if locked, ok := errors.AsType[*ssh.PassphraseMissingError](err); ok && locked.PublicKey != nil {
		identity, err = agessh.NewEncryptedSSHIdentity(locked.PublicKey, text, func() ([]byte, error) {
			passphrase, err := prompt("Passphrase of " + path)
			return []byte(passphrase), err
		})
	}
	return []age.Identity{identity}, err
}

var errNoTerminal = stream.Usagef("a passphrase is needed, and there is no terminal to ask at: give --passphrase-file FILE")

func prompt(question string) (string, error) {
	terminal, err := os.OpenFile("/dev/tty", os.O_RDWR, 0)
	if err != nil {
		return "", errNoTerminal
	}
	defer func() { _ = terminal.Close() }() // nothing is kept in it
	_, _ = fmt.Fprint(terminal, question, ": ")
	answer, err := term.ReadPassword(int(terminal.Fd()))
	_, _ = fmt.Fprintln(terminal)
	return string(answer), err
}

// getPassphrase asks twice for one that is to lock something.
func (a *app) getPassphrase(confirm bool) (_ string, err error) {
	k := &a.keys
	if k.passphrase != "" {
		return k.passphrase, nil
	}
	var answer string
	if k.passphraseFile != "" {
		var text []byte
		text, err = a.readFile(k.passphraseFile, largestKeyFile)
		answer, _, _ = strings.Cut(strings.TrimPrefix(string(text), "\ufeff"), "\n")
		answer = strings.TrimSuffix(answer, "\r")
	} else {
		answer, err = prompt("Passphrase")
	}
	if err == nil && confirm && k.passphraseFile == "" {
		if again, _ := prompt("Once more"); again != answer {
			return "", stream.Usagef("the two passphrases differ")
		}
	}
	if err == nil && answer == "" {
		return "", stream.Usagef("the passphrase is empty")
	}
	k.passphrase = answer
	return answer, err
}

// lockFlags say whom an output is encrypted to.
type lockFlags struct {
	recipients []string
	encrypt    bool
}

func (l *lockFlags) add(cmd *cobra.Command) {
	cmd.Flags().StringArrayVar(&l.recipients, "recipient", nil, "encrypt with age to this public `KEY` of age or SSH, or to those in a file (repeatable)")
	cmd.Flags().BoolVar(&l.encrypt, "encrypt", false, "encrypt with age to a passphrase, from --passphrase-file or a prompt")
}

func (l *lockFlags) locks() bool { return l.encrypt || len(l.recipients) > 0 }

func (a *app) parseRecipients(text string) (recipients []age.Recipient, _ error) {
	if !strings.HasPrefix(text, "ssh-") && !strings.HasPrefix(text, "age1") {
		if strings.HasPrefix(text, "AGE-SECRET-KEY") {
			return nil, stream.Usagef("--recipient takes a public key, and this is a private one")
		}
		file, err := a.readFile(text, largestKeyFile)
		if _, refused := errors.AsType[*stream.UsageError](err); refused {
			return nil, err
		} else if err != nil {
			return nil, stream.Usagef("--recipient is neither a key nor a file of them: %v", err)
		}
		text = string(file)
	}
	for number, line := range strings.Split(text, "\n") {
		line = strings.TrimSpace(line)
		if line == "" || line[0] == '#' {
			continue
		}
		found, err := age.ParseRecipients(strings.NewReader(line))
		if strings.HasPrefix(line, "ssh-") {
			found = make([]age.Recipient, 1)
			found[0], err = agessh.ParseRecipient(line)
		}
		if err != nil {
			return nil, stream.Usagef("line %d of --recipient is no public key of age or SSH (Ed25519 or RSA)", number+1)
		}
		recipients = append(recipients, found...)
	}
	if len(recipients) == 0 {
		return nil, stream.Usagef("a file of --recipient has no key")
	}
	return recipients, nil
}

// resolve returns whom an output is encrypted to, or nobody if it is not.
func (l *lockFlags) resolve(a *app) ([]age.Recipient, error) {
	var all []age.Recipient
	if l.encrypt && len(l.recipients) > 0 {
		return nil, stream.Usagef("a file is encrypted to keys or to a passphrase, not both")
	}
	for _, text := range l.recipients {
		found, err := a.parseRecipients(text)
		if err != nil {
			return nil, err
		}
		all = append(all, found...)
	}
	if l.encrypt {
		passphrase, err := a.getPassphrase(true)
		if err != nil {
			return nil, err
		}
		recipient, err := age.NewScryptRecipient(passphrase)
		if err != nil {
			return nil, err
		}
		all = append(all, recipient)
	}
	return all, nil
}

// refuseLock is for an output of several files.
func (l *lockFlags) refuseLock() error {
	if l.locks() {
		return stream.Usagef("only an output that is one file can be encrypted")
	}
	return nil
}
