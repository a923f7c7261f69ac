package mongod

import (
	"bytes"
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"

	"github.com/cbson/cbson/internal/testkit"
)

// tool is a run of one of MongoDB's tools against the server.
type tool struct {
	*exec.Cmd
	stdout, stderr bytes.Buffer
}

func (s *Server) startTool(name string, stdin []byte, args ...string) *tool {
	s.t.Helper()
	ctx, cancel := context.WithTimeout(s.t.Context(), patience)
	s.t.Cleanup(cancel)
	program := filepath.Join(os.Getenv("CBSON_TEST_TOOLS"), name)
	run := &tool{Cmd: exec.CommandContext(ctx, program, append([]string{"--uri", s.URI()}, args...)...)}
	run.Stdin = bytes.NewReader(stdin)
	run.Stdout = &run.stdout
	run.Stderr = &run.stderr
	testkit.Check(s.t, run.Start())
	return run
}

func (run *tool) wait() error {
	if err := run.Wait(); err != nil {
		log := run.stderr.Bytes()
		return fmt.Errorf("%s: %w\n%s", run, err, log[max(len(log)-800, 0):])
	}
	return nil
}

// Dump runs mongodump, and returns what that writes to stdout.
func (s *Server) Dump(args ...string) []byte {
	s.t.Helper()
	run := s.startTool("mongodump", nil, args...)
	testkit.Check(s.t, run.wait())
	return run.stdout.Bytes()
}

// DumpDuring is Dump with --oplog, held at one collection while writes runs. So some collections are dumped before
// the writes and some after, and only the oplog makes the dump what the server holds in the end.
func (s *Server) DumpDuring(writes func(), args ...string) []byte {
	s.t.Helper()
	// One job takes the databases in the order of their names, so this one comes in their midst.
	s.Run("hold", `{insert: "here", documents: [{}]}`)
	failPoint := "waitInFindBeforeMakingBatch"
	if s.AtLeast(8, 0) {
		failPoint = "shardWaitInFindBeforeMakingBatch"
	}
	s.Run("admin", `{configureFailPoint: %q, mode: "alwaysOn", data: {nss: "hold.here"}}`, failPoint)
	run := s.startTool("mongodump", nil, append([]string{"--oplog", "--numParallelCollections", "1"}, args...)...)
	s.waitUntil("mongodump is held", func() bool {
		return len(s.All("admin", `{aggregate: 1, pipeline: [{$currentOp: {}}, {$match: {"command.find": "here"}}], cursor: {}}`)) > 0
	})
	s.dumping = true
	writes()
	s.dumping = false
	s.Run("admin", `{configureFailPoint: %q, mode: "off"}`, failPoint)
	testkit.Check(s.t, run.wait())
	return run.stdout.Bytes()
}

// Restore runs mongorestore, and returns its failure with the end of its log.
func (s *Server) Restore(stdin []byte, args ...string) error {
	s.t.Helper()
	return s.startTool("mongorestore", stdin, args...).wait()
}
