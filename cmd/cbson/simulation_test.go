//go:build unix

package main

import (
	"bytes"
	"flag"
	"fmt"
	"maps"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"filippo.io/age"

	"github.com/cbson/cbson/internal/format/night"
	"github.com/cbson/cbson/internal/stream"
	"github.com/cbson/cbson/internal/testkit"
	"github.com/cbson/cbson/pkg/codec"
	"github.com/cbson/cbson/pkg/convert"
)

var simulations = flag.Int("simulations", 2, "how many seeds TestAFolderOfNights runs")

// database is the documents of each collection.
type database map[string][][]byte

// simulation takes a folder through random steps, beside a plain model of what it has to hold.
type simulation struct {
	*testing.T
	*rand.Rand
	dir string
	// key is nil unless the nights are encrypted. keyFile has it.
	key     *age.X25519Identity
	keyFile string

	today  database
	nextID int
	clock  time.Time
	// nights has what each file of the folder holds, by its name.
	nights map[string]database
	// damaged are the files in which a byte has been changed.
	damaged map[string]bool
	// seen counts what has happened, to show that the steps reach what they are meant to.
	seen map[string]int
}

func TestAFolderOfNights(t *testing.T) {
	for seed := range uint64(*simulations) {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			t.Parallel()
			s := newSimulation(t, seed)
			for step := range 300 {
				s.step()
				s.checkNames()
				if step%25 == 0 {
					s.checkAll()
				}
			}
			s.checkAll()
			for _, event := range []string{"increment", "rewrite", "backup failed", "backup killed", "prune failed", "prune killed", "loss told", "move"} {
				if s.seen[event] == 0 {
					t.Errorf("no step led to %q: %v", event, s.seen)
				}
			}
			t.Log(s.seen)
		})
	}
}

func newSimulation(t *testing.T, seed uint64) *simulation {
	s := &simulation{
		T: t, Rand: rand.New(rand.NewPCG(seed, 25)), dir: filepath.Join(t.TempDir(), "nights"), clock: time.Date(2026, 1, 1, 2, 0, 0, 0, time.UTC),
		today: database{}, nights: map[string]database{}, damaged: map[string]bool{}, seen: map[string]int{},
	}
	s.today["a"] = s.newDocuments(60)
	if seed%2 == 1 {
		var err error
		s.key, err = age.GenerateX25519Identity()
		testkit.Check(t, err)
		s.keyFile = testkit.Write(t, filepath.Join(t.TempDir(), "key"), []byte(s.key.String()))
	}
	s.backup(false)
	return s
}

func (s *simulation) step() {
	switch lot := s.IntN(100); {
	case lot < 55:
		s.backup(false)
	case lot < 70:
		s.backup(true)
	case lot < 78:
		s.prune(false)
	case lot < 92:
		s.prune(true)
	case lot < 96:
		s.move()
	default:
		s.damage()
	}
}

func (s *simulation) document(id int) []byte {
	const text = "a text that stays, so that a patch is worth it"
	switch s.IntN(12) {
	case 0:
		return testkit.BSON(fmt.Sprintf(`{noID: %d, text: %q}`, id, text))
	case 1:
		return testkit.BSON(fmt.Sprintf(`{_id: %d, text: %q, large: %q}`, id, text, strings.Repeat("z", s.IntN(5000))))
	}
	return testkit.BSON(fmt.Sprintf(`{_id: %d, n: %d, text: %q, more: {list: [%d, 2], f%d: null}}`, id, s.IntN(1000), text, s.IntN(3), s.IntN(3)))
}

func (s *simulation) newDocuments(count int) (docs [][]byte) {
	for range count {
		s.nextID++
		docs = append(docs, s.document(s.nextID))
	}
	return docs
}

// change makes one change of any kind to today's database.
func (s *simulation) change() {
	name := []string{"a", "a", "b", "c"}[s.IntN(4)]
	docs := slices.Clone(s.today[name])
	from := s.IntN(len(docs) + 1)
	to := from + s.IntN(len(docs)-from+1)
	switch s.IntN(9) {
	case 0:
		if name != "a" {
			delete(s.today, name)
			return
		}
	case 1:
		s.today["c"] = docs // a copy, or the other half of a rename
	case 2:
		docs = slices.Delete(docs, from, to)
	case 3:
		s.Shuffle(to-from, func(i, j int) { docs[from+i], docs[from+j] = docs[from+j], docs[from+i] })
	case 4, 5:
		docs = slices.Insert(docs, from, s.newDocuments(s.IntN(25))...)
	case 6:
		from, to = 0, len(docs)
		fallthrough
	default:
		for i := from; i < to; i++ {
			if id, found := codec.Lookup(docs[i], "_id"); found {
				docs[i] = s.document(int(id.Int32()))
			}
		}
	}
	s.today[name] = docs
}

// archive returns today's database as mongodump would write it, with its collections interleaved.
func (s *simulation) archive() []byte {
	var segments []testkit.Segment
	for half := range 2 {
		for _, name := range slices.Sorted(maps.Keys(s.today)) {
			docs := s.today[name]
			segments = append(segments, testkit.Segment{Name: name, Docs: bytes.Join(docs[half*len(docs)/2:(half+1)*len(docs)/2], nil)})
		}
	}
	return testkit.Archive(segments...)
}

func (s *simulation) run(d *testDisk, stdin []byte, args ...string) (status int, output string) {
	if s.key != nil {
		args = append(args, "--identity", s.keyFile)
	}
	return runOn(d, bytes.NewReader(stdin), args...)
}

// restore makes the folder hold exactly some files.
func (s *simulation) restore(files map[string]string) {
	testkit.Check(s, os.RemoveAll(s.dir))
	for name, data := range files {
		testkit.Write(s, filepath.Join(s.dir, name), []byte(data))
	}
}

// interrupt runs a command, with a failure or a kill at one of the disk calls that it makes.
// A kill leaves the folder as it was at that call.
func (s *simulation) interrupt(stdin []byte, args ...string) {
	before, rehearsal := testkit.Files(s, s.dir), &testDisk{}
	s.run(rehearsal, stdin, args...)
	if len(rehearsal.calls) == 0 {
		return
	}
	s.restore(before)
	at, kills := 1+s.IntN(len(rehearsal.calls)), s.IntN(2) == 0
	var atKill map[string]string
	status, output := s.run(&testDisk{hook: func(number int, _, _ string) error {
		if number != at {
			return nil
		}
		atKill = testkit.Files(s, s.dir)
		return syscall.EIO
	}}, stdin, args...)
	if status == exitOK && !strings.HasPrefix(rehearsal.calls[at-1], "Read") { // a read may be made again
		s.Fatalf("%s exits 0 though %s failed:\n%s", args, rehearsal.calls[at-1], output)
	}
	if kills {
		s.restore(atKill)
		s.seen[args[0]+" killed"]++
	} else {
		s.seen[args[0]+" failed"]++
	}
}

func (s *simulation) backup(interrupted bool) {
	for range s.IntN(4) {
		s.change()
	}
	s.clock = s.clock.Add(time.Duration(1+s.IntN(72)) * time.Hour)
	tonight := night.Of(s.clock)
	if s.IntN(15) == 0 { // an old dump is added late
		tonight = night.Of(s.clock.Add(-time.Duration(s.IntN(200))*time.Hour - time.Duration(1+s.nextID)*time.Second))
	}
	if s.nights[tonight.Name] != nil {
		return
	}
	args := []string{"backup", "--into", s.dir, "--time", tonight.String(), "--layout", []string{"rows", "columns"}[s.IntN(2)]}
	if s.key != nil {
		args = append(args, "--recipient", s.key.Recipient().String())
	}
	if interrupted {
		s.interrupt(s.archive(), args...)
		if _, err := os.Stat(filepath.Join(s.dir, tonight.Name)); err != nil {
			return
		}
	} else if status, output := s.run(&testDisk{}, s.archive(), args...); status != exitOK {
		s.Fatalf("%s: status %d\n%s", args, status, output)
	} else if strings.Contains(output, "it is an increment") {
		s.seen["increment"]++
	}
	s.nights[tonight.Name] = maps.Clone(s.today)
	// A new night never rests on damage.
	s.checkNight(tonight.Name, false)
}

// kept returns the nights that a policy keeps. Each rule is the number of periods, by the layout that names one.
func (s *simulation) kept(rules map[string]int) map[string]bool {
	names, kept := slices.Sorted(maps.Keys(s.nights)), map[string]bool{}
	for layout, count := range rules {
		newest := map[string]string{}
		for _, name := range names {
			n, _ := night.Named(name)
			newest[n.Time.Format(layout)] = name
		}
		chosen := slices.Sorted(maps.Values(newest))
		if count > len(chosen) {
			chosen = append(chosen, names[0])
		} else {
			chosen = chosen[len(chosen)-count:]
		}
		for _, name := range chosen {
			kept[name] = true
		}
	}
	return kept
}

func (s *simulation) prune(interrupted bool) {
	last, daily, monthly := 1+s.IntN(8), s.IntN(12), s.IntN(4)
	args := strings.Fields(fmt.Sprintf("prune %s --keep-last %d --keep-daily %d --keep-monthly %d", s.dir, last, daily, monthly))
	kept := s.kept(map[string]int{time.RFC3339: last, time.DateOnly: daily, "2006-01": monthly})
	if interrupted {
		s.interrupt(nil, args...)
		for name := range s.nights {
			if _, err := os.Stat(filepath.Join(s.dir, name)); err != nil && !kept[name] {
				s.forget(name)
			}
		}
		s.checkAll()
		if s.IntN(2) == 0 {
			return
		}
	}
	status, output := s.run(&testDisk{}, nil, args...)
	if status == exitData && len(s.damaged) > 0 && strings.Contains(output, "nothing has been deleted") {
		s.seen["prune refused"]++
		return
	}
	if status != exitOK {
		s.Fatalf("%s: status %d\n%s", args, status, output)
	}
	s.seen["rewrite"] += strings.Count(output, "rewrote")
	dropsAny := len(kept) < len(s.nights)
	for name := range s.nights {
		if !kept[name] {
			s.forget(name)
		} else if dropsAny {
			s.checkNight(name, false)
		}
	}
	if files := testkit.Files(s, s.dir); len(files) != len(kept) {
		s.Fatalf("%s leaves %q", args, slices.Sorted(maps.Keys(files)))
	}
}

func (s *simulation) forget(name string) {
	delete(s.nights, name)
	delete(s.damaged, name)
}

func (s *simulation) move() {
	elsewhere := filepath.Join(s.TempDir(), "moved")
	testkit.Check(s, os.Rename(s.dir, elsewhere))
	s.dir = elsewhere
	s.seen["move"]++
}

// damage changes a byte of a night. Half the time the file is then brought back from a copy.
func (s *simulation) damage() {
	name := slices.Sorted(maps.Keys(s.nights))[s.IntN(len(s.nights))]
	if s.damaged[name] {
		return
	}
	path := filepath.Join(s.dir, name)
	sound := testkit.Read(s, path)
	data := slices.Clone(sound)
	data[s.IntN(len(data))] ^= byte(1 + s.IntN(255))
	testkit.Write(s, path, data)
	s.damaged[name] = true
	if status, output := s.run(&testDisk{}, nil, "validate", s.dir); status != exitData || !strings.Contains(output, name) {
		s.Fatalf("validate does not name the damaged %s: status %d\n%s", name, status, output)
	}
	s.checkAll()
	if s.IntN(2) == 0 {
		testkit.Write(s, path, sound)
		delete(s.damaged, name)
	}
}

// checkNames holds the folder to having exactly the model's nights.
func (s *simulation) checkNames() {
	names, _ := filepath.Glob(filepath.Join(s.dir, "2*"))
	for i := range names {
		names[i] = filepath.Base(names[i])
	}
	if want := slices.Sorted(maps.Keys(s.nights)); !slices.Equal(names, want) {
		s.Fatalf("the folder has %q, and should have %q", names, want)
	}
}

func (s *simulation) checkAll() {
	s.checkNames()
	for name := range s.nights {
		s.checkNight(name, len(s.damaged) > 0)
	}
	if status, output := s.run(&testDisk{}, nil, "validate", s.dir); len(s.damaged) == 0 && status != exitOK {
		s.Fatalf("validate: status %d\n%s", status, output)
	}
}

func (s *simulation) read(name string, salvage bool) (got database, errors int64, _ error) {
	n, _ := night.Named(name)
	options := convert.Options{At: n.Time, Salvage: salvage}
	if s.key != nil {
		options.Identities = []age.Identity{s.key}
	}
	in, err := convert.Open(options, s.dir)
	if err != nil {
		return nil, 0, err
	}
	defer in.Close()
	got = database{}
	for _, c := range in.Catalog().Collections {
		got[c.Name] = nil
	}
	err = in.Run(convert.Job{Sink: func(c *convert.Collection, docs []byte, _ bool) error {
		got[c.Name] = slices.AppendSeq(got[c.Name], stream.Split(bytes.Clone(docs)))
		return nil
	}})
	return got, in.Summary().Errors, err
}

func sameDatabase(a, b database) bool {
	return maps.EqualFunc(a, b, func(x, y [][]byte) bool { return slices.EqualFunc(x, y, bytes.Equal) })
}

// checkNight holds a night to the model. One that may be lost has to say so, and salvage gives only its own documents, in order.
func (s *simulation) checkNight(name string, mayBeLost bool) {
	want := s.nights[name]
	if data := testkit.Read(s, filepath.Join(s.dir, name)); s.key != nil && !s.damaged[name] && !bytes.HasPrefix(data, []byte("age-")) {
		s.Fatalf("%s is not encrypted", name)
	}
	got, _, err := s.read(name, false)
	switch {
	case err == nil && !sameDatabase(got, want):
		s.Fatalf("%s gives other documents than were written", name)
	case err == nil:
		return
	case !mayBeLost || stream.AsProblem(err, 0) == nil:
		s.Fatalf("%s: %v", name, err)
	}
	s.seen["loss told"]++
	got, errors, err := s.read(name, true)
	if err == nil && errors == 0 && !sameDatabase(got, want) {
		s.Fatalf("salvage of %s loses documents silently", name)
	}
	for collection, docs := range got {
		rest := want[collection]
		for _, doc := range docs {
			i := slices.IndexFunc(rest, func(own []byte) bool { return bytes.Equal(own, doc) })
			if i < 0 {
				s.Fatalf("salvage of %s gives a document that %s did not have there", name, collection)
			}
			rest = rest[i+1:]
		}
	}
}
