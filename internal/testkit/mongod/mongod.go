// Package mongod runs real MongoDB servers on loopback for tests, with MongoDB's own tools.
//
// CBSON_TEST_MONGOD lists the servers' programs, as PATH lists folders, and CBSON_TEST_TOOLS is the folder that
// has mongodump and mongorestore. Without them a test is skipped, or in CI fails. scripts/servers installs both.
package mongod

import (
	"cmp"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"testing"
	"time"

	"github.com/cbson/cbson/internal/testkit"
)

// Program is one version of the server.
type Program struct {
	Path, Version string
	major, minor  int
}

// AtLeast reports whether the version is some release or a later one.
func (p Program) AtLeast(major, minor int) bool { return cmp.Or(p.major-major, p.minor-minor) >= 0 }

// Each runs a test for each version of the server, side by side.
func Each(t *testing.T, test func(*testing.T, Program)) {
	t.Helper()
	paths := filepath.SplitList(os.Getenv("CBSON_TEST_MONGOD"))
	if len(paths) == 0 || os.Getenv("CBSON_TEST_TOOLS") == "" {
		const message = "no MongoDB server is named: run this test under scripts/servers, or set CBSON_TEST_MONGOD and CBSON_TEST_TOOLS"
		if os.Getenv("CI") != "" {
			t.Fatal(message)
		}
		t.Skip(message)
	}
	for _, path := range paths {
		program := programAt(t, path)
		t.Run(program.Version, func(t *testing.T) {
			t.Parallel()
			test(t, program)
		})
	}
}

func programAt(t *testing.T, path string) Program {
	out, err := exec.Command(path, "--version").Output()
	parts := regexp.MustCompile(`db version v((\d+)\.(\d+)\S*)`).FindStringSubmatch(string(out))
	if err != nil || parts == nil {
		t.Fatalf("%s tells no version: %v", path, err)
	}
	p := Program{Path: path, Version: parts[1]}
	p.major, _ = strconv.Atoi(parts[2]) // the pattern admits only digits
	p.minor, _ = strconv.Atoi(parts[3])
	return p
}

// Server is a running server. It is killed when its test ends. Its methods fail the test on any error.
type Server struct {
	Program
	// Address is its host and port.
	Address    string
	replicaSet bool
	// dumping is set while DumpDuring holds a dump.
	dumping bool
	t       testing.TB
	conn    net.Conn
}

// Start starts an empty server that stands alone.
func (p Program) Start(t testing.TB) *Server {
	t.Helper()
	return p.start(t)
}

// StartReplicaSet starts an empty replica set of one member, which has an oplog and transactions.
func (p Program) StartReplicaSet(t testing.TB) *Server {
	t.Helper()
	s := p.start(t, "--replSet", "rs", "--oplogSize", "200")
	s.replicaSet = true
	s.Run("admin", `{replSetInitiate: {_id: "rs", members: [{_id: 0, host: %q}]}}`, s.Address)
	s.waitUntil("it is the primary", func() bool { return s.Run("admin", `{isMaster: 1}`).Lookup("ismaster").Boolean() })
	return s
}

func (p Program) start(t testing.TB, flags ...string) *Server {
	t.Helper()
	dir := t.TempDir()
	log := filepath.Join(dir, "log")
	// Another process may take the port before the server has it, and the server then exits.
	for range 3 {
		port := freePort(t)
		cmd := exec.CommandContext(t.Context(), p.Path, append([]string{
			"--dbpath", dir, "--logpath", log, "--bind_ip", "127.0.0.1", "--port", port, "--nounixsocket", "--wiredTigerCacheSizeGB", "1",
			"--setParameter", "ttlMonitorEnabled=false", "--setParameter", "enableTestCommands=1", "--setParameter", "diagnosticDataCollectionEnabled=false",
		}, flags...)...)
		testkit.Check(t, cmd.Start())
		exited := make(chan struct{})
		go func() {
			_ = cmd.Wait() // it ends by being killed
			close(exited)
		}()
		t.Cleanup(func() { <-exited })
		s := &Server{Program: p, Address: net.JoinHostPort("127.0.0.1", port), t: t}
		if s.connect(log, exited) {
			return s
		}
	}
	text := testkit.Read(t, log)
	t.Fatalf("%s does not start:\n%s", p.Path, text[max(len(text)-2000, 0):])
	return nil
}

func freePort(t testing.TB) string {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	testkit.Check(t, err)
	_, port, err := net.SplitHostPort(listener.Addr().String())
	testkit.Check(t, cmp.Or(err, listener.Close()))
	return port
}

var listening = regexp.MustCompile(`(?i)waiting for connections`)

// connect waits until the server's own log says that it listens, so that nothing is ever sent to another
// program on that port. It reports false if the server has exited instead.
func (s *Server) connect(log string, exited <-chan struct{}) bool {
	listens := false
	s.waitUntil("it listens", func() bool {
		select {
		case <-exited:
			return true
		default:
			text, _ := os.ReadFile(log) // it may not be there yet
			listens = listening.Match(text)
			return listens
		}
	})
	if !listens {
		return false
	}
	conn, err := net.Dial("tcp", s.Address)
	testkit.Check(s.t, err)
	s.conn = conn
	s.t.Cleanup(func() { _ = conn.Close() }) // the server is gone by then
	return true
}

// patience is how long anything may take. Some faults in a dump make the tools hang.
const patience = 2 * time.Minute

func (s *Server) waitUntil(what string, done func() bool) {
	s.t.Helper()
	for deadline := time.Now().Add(patience); !done(); time.Sleep(20 * time.Millisecond) {
		if time.Now().After(deadline) {
			s.t.Fatalf("the server at %s never gets to where %s", s.Address, what)
		}
	}
}

// URI is what MongoDB's tools connect to.
func (s *Server) URI() string { return fmt.Sprintf("mongodb://%s/?directConnection=true", s.Address) }
