package main

import (
	"bufio"
	"cmp"
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/cbson/cbson/internal/kit/human"
	"github.com/cbson/cbson/internal/stream"
	"github.com/cbson/cbson/pkg/convert"
)

type validateOptions struct {
	input  inputFlags
	output outputFlags
	json   bool

	documents, errors, warnings int64
}

func validateCommand(a *app) *cobra.Command {
	o := &validateOptions{}
	cmd := &cobra.Command{
		Use:   "validate [INPUT...]",
		Short: "List every problem, with its place",
		Long: `Check every document, and the checksums, index and dictionary around them. List every
problem with its place, going on wherever the framing allows, and end with a count.

Duplicate names, wrong array keys, deprecated types and documents over MongoDB's 16 MiB
are legal, and so only warnings.`,
		Example: `  cbson validate backup.cbson
  cbson validate dump --strict --json | jq -r .namespace | sort | uniq -c`,
		RunE: func(_ *cobra.Command, args []string) error { return o.run(a, args) },
	}
	cmd.Flags().BoolVar(&o.json, "json", false, "print a line of JSON for each problem")
	o.output.add(cmd, toFileUsage)
	o.input.add(cmd)
	cmd.Flags().Lookup("strict").Usage = "make warnings errors, and accept only RFC 8259 as JSON"
	return cmd
}

func (o *validateOptions) run(a *app, args []string) error {
	paths, err := a.paths(args)
	if err != nil {
		return err
	}
	var result error
	err = o.output.write(a, text, args, func(out *output) error {
		w := bufio.NewWriter(out) // it keeps an error for Flush
		o.input.Report = func(p *convert.Problem) {
			_, _ = w.Write(o.format(a, out, p))
			if isTerminal(out.w) {
				a.printf("")
				_ = w.Flush()
			}
		}
		for _, path := range paths {
			// One input that cannot be read does not stop the others.
			err := o.validate(a, path)
			if p, ok := errors.AsType[*convert.Problem](err); ok {
				o.input.Report(p)
			} else if _, usage := errors.AsType[*convert.UsageError](err); usage || err != nil && len(paths) == 1 {
				return cmp.Or(w.Flush(), err)
			} else if err != nil {
				result = status(a.exitStatus(nil, err))
			}
		}
		count := fmt.Sprintf("%s: %s, %s", human.Plural(o.documents, "document"), human.Plural(o.errors, "error"), human.Plural(o.warnings, "warning"))
		a.stopProgress()
		if !o.json && !a.quiet {
			_, _ = w.WriteString(count + "\n")
		} else {
			defer a.notef("%s", count)
		}
		return w.Flush()
	})
	if o.errors > 0 {
		result = cmp.Or(result, error(status(exitData)))
	}
	return cmp.Or(err, result)
}

func (o *validateOptions) validate(a *app, path string) error {
	o.input.bytesRead.Store(0)
	in, err := o.input.open(a, []string{path})
	if err != nil {
		return err
	}
	defer in.Close()
	if err := o.output.checkApart(a, []string{path}); err != nil { // only now are its bases known
		return err
	}
	a.startProgress(in, &o.input.bytesRead, nil)
	err = convert.Validate(in)
	o.documents += in.Summary().Documents
	return err
}

// format counts a problem, and returns its lines.
func (o *validateOptions) format(a *app, out *output, p *convert.Problem) []byte {
	p.Warning = p.Warning && (!o.input.JSON.Strict || errors.Is(p, stream.ErrNotice))
	if p.Warning {
		o.warnings++
	} else {
		o.errors++
	}
	if !o.json {
		if p.Warning && a.quiet {
			return nil
		}
		return []byte(a.describe(out.w, p))
	}
	line := struct {
		Severity  string `json:"severity"`
		File      string `json:"file"`
		Namespace string `json:"namespace"`
		Document  *int64 `json:"document"`
		Path      string `json:"path"`
		Offset    *int64 `json:"offset"`
		Message   string `json:"message"`
		OffsetIn  string `json:"offset_in,omitempty"`
		Line      int    `json:"line,omitempty"`
		Column    int    `json:"column,omitempty"`
		Hint      string `json:"hint,omitempty"`
	}{severity(p), p.File, p.Namespace, nil, p.Path, nil, p.Message, p.OffsetIn, p.Line, p.Column, p.Hint}
	if p.Document > 0 {
		line.Document = &p.Document
	}
	if p.Offset >= 0 {
		line.Offset = &p.Offset
	}
	return human.AppendJSON(nil, line, "")
}
