package main

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"sync"

	"github.com/fatih/color"
	"github.com/spf13/cobra"
	"golang.org/x/term"

	"github.com/cbson/cbson/internal/kit/atomicfile"
	"github.com/cbson/cbson/internal/kit/human"
	"github.com/cbson/cbson/internal/stream"
	"github.com/cbson/cbson/pkg/convert"
)

// The exit statuses.
const (
	exitOK = iota
	exitData
	exitUsage
	exitIO
)

// app is the streams and the flags that all commands share.
type app struct {
	keys           keyFlags
	guard          guard
	stdin          io.Reader
	stdout, stderr io.Writer
	disk           atomicfile.FS
	color          string
	quiet          bool
	name           string
	asBsondump     bool
	started        bool // the command line has been parsed

	mu       sync.Mutex // guards stderr and progress
	progress *progress
}

func newApp(stdin io.Reader, stdout, stderr io.Writer) *app {
	return &app{stdin: stdin, stdout: stdout, stderr: stderr, disk: atomicfile.Disk, color: "auto"}
}

// run runs a command line, and returns the exit status.
func (a *app) run(args []string) int {
	var root *cobra.Command
	a.asBsondump = strings.TrimSuffix(filepath.Base(args[0]), ".exe") == "bsondump"
	if a.asBsondump {
		root = bsondumpCommand(a)
	} else {
		root = a.rootCommand(args[1:])
	}
	a.name = root.Name()
	root.SilenceErrors = true
	root.SilenceUsage = true
	root.PersistentPreRun = func(*cobra.Command, []string) { a.started = true }
	root.SetArgs(args[1:])
	root.SetOut(a.stdout)
	root.SetErr(a.stderr)
	cmd, err := root.ExecuteC()
	if err != nil && cmd == root && !a.asBsondump {
		err = a.suggestCommand(err, args[1:])
	}
	a.stopProgress()
	code := a.exitStatus(cmd, err)
	if a.asBsondump { // which has one status for every failure
		return min(code, exitData)
	}
	return code
}

// suggestCommand returns a better error for a command line that names a file where the command belongs.
func (a *app) suggestCommand(err error, args []string) error {
	for _, arg := range args {
		if _, statErr := os.Stat(arg); statErr == nil && strings.Contains(err.Error(), strconv.Quote(arg)) {
			a.started = true // so that no usage text follows
			if strings.ContainsAny(arg, " \"$&;()*?") {
				arg = "'" + arg + "'"
			}
			return stream.Usagef("%s is an input, and a command comes first. To see its collections, or its documents:\n  cbson ls %[1]s\n  cbson dump %[1]s", arg)
		}
	}
	return err
}

// status ends a command that has said all there is to say.
type status int

func (s status) Error() string { return fmt.Sprint("exit status ", int(s)) }

var errNoInput = errors.New("no input: name one, or pipe it in")

func (a *app) exitStatus(cmd *cobra.Command, err error) int {
	if s, ok := errors.AsType[status](err); ok {
		return int(s)
	}
	if p, ok := errors.AsType[*convert.Problem](err); ok {
		a.report(p)
		return exitData
	}
	if err == nil {
		return exitOK
	}
	wrong, usage := errors.AsType[*convert.UsageError](err)
	if usage && wrong.Hint != "" && !a.asBsondump {
		err = errors.New(withHint(wrong))
	}
	if name, ok := errors.AsType[*atomicfile.NameError](err); ok {
		usage = true
		if name.Taken {
			err = fmt.Errorf("%w: --force replaces it", err)
		}
	}
	lines := strings.Split(strings.TrimSpace(err.Error()), "\n")
	for i := range lines {
		lines[i] = human.Clean(strings.ReplaceAll(lines[i], "\t", "  "))
	}
	a.printf("%s: %s %s\n", a.name, a.paint(a.stderr, "error:", color.FgRed), strings.Join(lines, "\n"))
	switch {
	case errors.Is(err, errNoInput):
		a.printf("\n%s", cmd.UsageString())
	case !a.started:
		a.printf("Usage: %s\nRun '%s --help' for more.\n", cmd.UseLine(), cmd.CommandPath())
	case !usage:
		return exitIO
	}
	return exitUsage
}

// withHint returns a usage error with its hint on the first line, before any list.
func withHint(e *convert.UsageError) string {
	if first, list, found := strings.Cut(e.Message, ":\n"); found {
		return first + "; " + e.Hint + ":\n" + list
	}
	return e.Message + ": " + e.Hint
}

func isTerminal(stream any) bool {
	f, ok := stream.(*os.File)
	return ok && term.IsTerminal(int(f.Fd()))
}

func (a *app) colored(w io.Writer) bool {
	return a.color == "always" || a.color == "auto" && isTerminal(w) && os.Getenv("NO_COLOR") == "" && os.Getenv("TERM") != "dumb"
}

// paint returns text in a colour, if what it is going to has colours.
func (a *app) paint(w io.Writer, text string, attribute color.Attribute) string {
	if !a.colored(w) {
		return text
	}
	c := color.New(attribute, color.Bold)
	c.EnableColor()
	return c.Sprint(text)
}

// printf writes to stderr, where a failure has nowhere to be told.
func (a *app) printf(format string, args ...any) {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.progress.clear()
	_, _ = fmt.Fprintf(a.stderr, format, args...)
}

// notef is printf for a line that --quiet leaves out.
func (a *app) notef(format string, args ...any) {
	a.stopProgress()
	if !a.quiet {
		a.printf("%s\n", human.Clean(fmt.Sprintf(format, args...)))
	}
}

func severity(p *convert.Problem) string {
	if p.Warning {
		return "warning"
	}
	return "error"
}

// describe returns the lines of a problem, for w.
func (a *app) describe(w io.Writer, p *convert.Problem) string {
	attribute, text := color.FgRed, p.Message
	if p.Warning {
		attribute = color.FgYellow
	}
	if place := p.Place(); place != "" {
		text = place + ": " + text
	}
	text = a.paint(w, severity(p)+":", attribute) + " " + human.Clean(text) + "\n"
	if p.Hint != "" && (!a.asBsondump || !namesFlag(p.Hint)) {
		text += "  " + a.paint(w, "hint:", color.FgCyan) + " " + human.Clean(p.Hint) + "\n"
	}
	return text
}

func (a *app) report(p *convert.Problem) {
	if !p.Warning || !a.quiet {
		a.printf("%s: %s", a.name, a.describe(a.stderr, p))
	}
}

// outcome is a command's result once its output is complete: anything skipped makes the status 1.
func outcome(in *convert.Input, err error) error {
	if err == nil && in.Summary().Errors > 0 {
		return status(exitData)
	}
	return err
}
