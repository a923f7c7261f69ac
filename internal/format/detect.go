package format

import (
	"bytes"
	"cmp"
	"slices"

	"github.com/cbson/cbson/internal/format/bson"
	"github.com/cbson/cbson/internal/stream"
	"github.com/cbson/cbson/internal/unwrap"
	"github.com/cbson/cbson/pkg/codec"
)

// The bundles that detection names. Their files have formats of their own.
const tar, zip = "tar", "zip"

// farAhead is how much of an input is looked at when its start is not enough.
const farAhead = 2 << 20

// detector takes one wrapper off an input after another, until a format or a bundle shows.
type detector struct {
	in *unwrap.Stream
	*Request
	// name is the format, once it is known or if it was asked for.
	name string
	// patient is set if reading ahead delays nothing, as it would on a slow pipe.
	patient bool
	// These wrappers come off only once.
	decoded, pasted, unfenced bool
}

func detect(in *unwrap.Stream, r *Request) (string, error) {
	d := detector{in: in, Request: r, name: r.Format, patient: in.At != nil || r.Options.Salvage}
	for {
		more, err := d.peelBinary()
		if !more && err == nil {
			more, err = d.peelText()
		}
		if !more || err != nil {
			return cmp.Or(d.name, BSON), err
		}
	}
}

// peelBinary takes off compression, or what has spoilt it, and reports whether there was any.
func (d *detector) peelBinary() (bool, error) {
	if found, err := d.in.Decrypt(d.Keys); found {
		return true, err
	}
	if d.wentThroughTerminal() {
		return true, d.in.UndoTerminal()
	}
	if found, err := d.in.SkipTextBefore(); found {
		return true, err
	}
	return d.in.DecompressOnce(&d.Options.Format)
}

// wentThroughTerminal reports whether every 0a has an 0d before it, and the data is the sounder without those.
func (d *detector) wentThroughTerminal() bool {
	d.in.Head()
	window := d.in.Peek(0)
	if d.Options.Salvage || d.patient && !unwrap.IsText(window) && !unwrap.HasBareLineFeed(window) {
		window = d.in.Peek(farAhead)
	}
	if unwrap.HasBareLineFeed(window) || !bytes.Contains(window, []byte("\r\n")) || unwrap.IsText(window) || slices.Contains(d.in.Layers, unwrap.TerminalLayer) {
		return false
	}
	undone := bytes.ReplaceAll(window, []byte("\r\n"), []byte("\n"))
	if compressed, sound := unwrap.Decompresses(undone); compressed && sound {
		_, soundAlready := unwrap.Decompresses(window)
		return !soundAlready
	}
	return d.wholeBytes(undone) > d.wholeBytes(window)
}

// wholeBytes returns how much of some data is sound, by a rough measure that serves to compare.
func (d *detector) wholeBytes(data []byte) int64 {
	in := unwrap.New("", bytes.NewReader(data), unwrap.Watch{})
	for _, f := range table {
		if f.soundBytes != nil && f.starts(in) {
			return f.soundBytes(data)
		}
	}
	return bson.WholeBytes(in)
}

// peelText settles the format, or takes off what hides it in text and reports that.
func (d *detector) peelText() (bool, error) {
	if d.name == "" {
		d.name = d.guessBinary()
	} else if bundle := d.guessBundle(); bundle != "" { // a format that is asked for is that of the files inside
		d.name = bundle
	}
	if !d.decoded && d.needsDecoding() {
		d.decoded = true
		if err := d.in.DecodeText(d.Encoding); err != nil {
			return false, err
		}
	}
	head, own := d.in.Head(), find(d.name)
	isText := unwrap.IsText(head[:min(len(head), 8)])
	switch {
	case d.name == Hex:
		d.name = ""
		return true, d.decodeHex()
	case d.name == "" && d.decoded && len(head) == 0, d.name == "" && isText && d.JSON.Values:
		d.name = JSON
		return false, nil
	case !isText || d.name == tar || d.name == zip || d.pasted && d.name != "":
		return false, nil
	case own != nil && own.isText != nil:
		return d.unfence()
	}
	if !d.pasted {
		found, err := d.in.DecodePasted(isData)
		if found {
			d.pasted = true
			return true, err
		}
	}
	if d.name == "" {
		d.name = d.guessText()
	}
	switch {
	case d.name != "" && find(d.name).isText != nil:
		return false, nil
	case !d.pasted && d.in.LooksHex():
		d.pasted = true
		return true, d.in.DecodeHex()
	}
	return d.unfence()
}

// decodeHex is for an input that is said to be hex, in whatever notation.
func (d *detector) decodeHex() error {
	d.pasted = true
	if found, err := d.in.DecodePasted(isData); found {
		return err
	}
	return d.in.DecodeHex()
}

func (d *detector) unfence() (bool, error) {
	startsAsJSON := d.name == JSON && find(JSON).startsText(d.in)
	if d.unfenced || d.JSON.Strict || startsAsJSON || !d.in.LooksFenced() {
		return false, nil
	}
	d.unfenced = true
	return true, d.in.Unfence()
}

// needsDecoding reports whether the input is text, or may be, in an encoding yet to be settled.
func (d *detector) needsDecoding() bool {
	if d.name == "" {
		return (d.Encoding != "" || d.in.LooksEncoded()) && !d.in.IsBSON(&d.Options.Format)
	}
	own := find(d.name)
	return d.name == Hex || own != nil && own.isText != nil && own.isText(d.in)
}

// guessBinary returns what the input starts like, unless it is BSON that only looks so.
func (d *detector) guessBinary() string {
	if name := startsLike(d.in); name != "" {
		return name
	}
	if name := d.guessBundle(); name != "" || !d.Options.Salvage {
		return name
	}
	if name := guessDamaged(d.in); name != "" && !d.in.IsBSON(&d.Options.Format) {
		return name
	}
	return ""
}

func (d *detector) guessBundle() (name string) {
	switch {
	case d.in.LooksZip():
		name = zip
	case d.in.LooksTar():
		name = tar
	}
	if name != "" && d.in.IsBSON(&d.Options.Format) {
		return ""
	}
	return name
}

func startsLike(in *unwrap.Stream) string {
	for _, f := range table {
		if f.starts != nil && f.starts(in) {
			return f.name
		}
	}
	return ""
}

func (d *detector) guessText() string {
	for _, f := range table {
		if f.startsText != nil && (f.name == JSON || !d.JSON.Strict) && f.startsText(d.in) {
			return f.name
		}
	}
	return ""
}

// isData reports whether the first bytes that a text decodes to are likely to be what it stands for.
func isData(head []byte) bool {
	in := unwrap.New("", bytes.NewReader(head), unwrap.Watch{})
	if in.LooksCompressed() || in.LooksZip() || in.LooksTar() || startsLike(in) != "" {
		return true
	}
	if text := head[:min(len(head), 64)]; unwrap.IsText(text) && bytes.Contains(text, []byte(":")) && (text[0] == '{' || text[0] == '[') {
		return true
	}
	if len(head) < 5 || stream.Size(head) < 5 || stream.Size(head) > codec.DefaultMaxSize {
		return false
	}
	return codec.Type(head[4]).Valid() || stream.Size(head) == 5 && head[4] == 0
}

// guessDamaged looks for a format's marks further in, and at the end.
func guessDamaged(in *unwrap.Stream) string {
	head := in.Peek(farAhead)
	var tail []byte
	if in.At != nil {
		tail = in.From(max(in.Size-256, 0)).Peek(256)
	}
	for _, f := range table {
		if f.remains != nil && f.remains(head, tail) {
			return f.name
		}
	}
	return ""
}
