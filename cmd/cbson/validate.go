package main

import (
	"bufio"
	"cmp"
	"errors"
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"github.com/cbson/cbson/internal/kit/human"
	"github.com/cbson/cbson/internal/stream"
	"github.com/cbson/cbson/pkg/convert"
)

type validateOptions struct {
	input  inputFlags
	output outputFlags
	json   bool

	nights, documents, errors, warnings int64
}

func validateCommand(a *app) *cobra.Command {
	o := &validateOptions{}
	cmd := &cobra.Command{
		Use:   "validate [INPUT...]",
		Short: "List every problem, with its place",
		Long: `Check every document, and the checksums, index and dictionary around them. List every
problem with its place, going on wherever the framing allows, and end with a count.

Duplicate names, wrong array keys, deprecated types and documents over MongoDB's 16 MiB
are legal, and so only warnings.

Of a folder that backup keeps it checks every night, unless --at picks one.`,
		Example: `  cbson validate backup.cbson
  cbson validate backups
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
		if o.nights > 0 {
			count = human.Plural(o.nights, "night") + ", " + count
		}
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

// validate checks one input, which may be a folder of nights.
func (o *validateOptions) validate(a *app, path string) error {
	options, err := o.input.options(a, false)
	if err != nil {
		return err
	}
	// A selection need not match in every night. unmatched is its error until it has matched in one.
	var unmatched error
	matched := false
	err = convert.EachNight(options, path, func(in *convert.Input, err error) error {
		if p, ok := errors.AsType[*convert.Problem](err); ok {
			o.input.Report(p)
			return nil
		} else if err != nil {
			return err
		}
		unmatched = o.input.prepare(a, in, options)
		if unmatched != nil {
			return nil //nolint:nilerr // it is returned below, unless another night matches
		}
		matched = true
		return o.check(a, in)
	})
	if matched {
		return err
	}
	return cmp.Or(err, unmatched)
}

func (o *validateOptions) check(a *app, in *convert.Input) error {
	o.input.bytesRead.Store(0)
	a.startProgress(in, &o.input.bytesRead, nil)
	errorsBefore := o.errors
	err := convert.Validate(in)
	o.documents += in.Summary().Documents
	if !in.Night().IsZero() {
		o.nights++
		if o.errors > errorsBefore {
			a.notef("the night of %s, or a file that it rests on, is damaged", in.Night().Format(time.RFC3339))
		}
	}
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
