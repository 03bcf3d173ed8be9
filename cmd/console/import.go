package main

import (
	"errors"
	"fmt"
	"io"
	"iter"
	"os"
	"path/filepath"
	"text/tabwriter"
	"time"

	"golang.org/x/term"

	"floorwatch/db"
	"floorwatch/internal/history/capture"
	"floorwatch/internal/room/directory"
)

// groupsListed is how many of a capture's groups the summary names.
const groupsListed = 50

type importCommands struct {
	Import importCommand `cmd:"" help:"Read a pcap or pcapng capture, in one file or several, into history."`
}

type importCommand struct {
	accessFolder
	Files []string `arg:"" name:"file" help:"The capture's files in any order, gzipped or not, or - for standard input."`
}

// size is 0 if a file's is not known.
func (c *importCommand) size() (size int64, _ error) {
	known := true
	for _, file := range c.Files {
		if file == "-" {
			known = false
			continue
		}
		info, err := os.Stat(file)
		if err != nil {
			return 0, err
		}
		if info.IsDir() {
			return 0, fmt.Errorf("%s is a folder: name the capture's files", file)
		}
		size, known = size+info.Size(), known && info.Mode().IsRegular()
	}
	if !known {
		return 0, nil
	}
	return size, nil
}

func captureName(file string) string {
	if file == "-" {
		return "standard input"
	}
	return filepath.Base(file)
}

// parts keeps one file open at a time.
func (c *importCommand) parts(env *environment) iter.Seq2[capture.Part, error] {
	return func(yield func(capture.Part, error) bool) {
		for _, file := range c.Files {
			input, done, err := env.open(file)
			more := yield(capture.Part{Name: captureName(file), Content: input}, err)
			if done(); !more {
				return
			}
		}
	}
}

func (c *importCommand) Run(env *environment) error {
	size, err := c.size()
	if err != nil {
		return err
	}
	name := captureName(c.Files[0])
	if len(c.Files) > 1 {
		name = fmt.Sprintf("%d files", len(c.Files))
	}
	return c.use(env, db.Options{}, func(store *db.Store) error {
		names, err := directory.NewNames(env.ctx, store, env.log)
		if err != nil {
			return err
		}
		progress := newProgressLine(env.stderr, name)
		summary, err := capture.Import(env.ctx, store, capture.Request{
			Parts: c.parts(env), Size: size, Actor: shellActor(), Names: names.Name, Progress: progress.show,
		})
		progress.clear()
		switch {
		case errors.As(err, new(capture.UnreadableError)):
			return fmt.Errorf("nothing was imported from %s: %w", name, err)
		case env.ctx.Err() != nil && err != nil:
			return errors.New("the import was interrupted: run it again, and it goes on from where it stopped")
		case err != nil:
			return err
		}
		return printSummary(env, summary)
	})
}

func printSummary(env *environment, summary capture.Summary) error {
	for _, warning := range summary.Warnings {
		fmt.Fprintln(env.stderr, "Warning:", warning)
	}
	fmt.Fprintln(env.stdout, summary.Words)
	if summary.Repeated {
		return nil
	}
	fmt.Fprintf(env.stdout, "The capture runs from %s to %s.\n\n", summary.From.Format(time.RFC3339), summary.To.Format(time.RFC3339))
	table := tabwriter.NewWriter(env.stdout, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "GROUP\tBURSTS\tNAME")
	for _, group := range summary.Groups[:min(len(summary.Groups), groupsListed)] {
		fmt.Fprintf(table, "%s\t%d\t%s\n", group.ID, group.Bursts, group.Name)
	}
	if more := len(summary.Groups) - groupsListed; more > 0 {
		fmt.Fprintf(table, "and %d more\n", more)
	}
	return table.Flush()
}

// progressLine is rewritten in place on a terminal. In a log it is a line for each tenth.
type progressLine struct {
	out      io.Writer
	name     string
	terminal bool
	shown    int
}

func newProgressLine(out io.Writer, name string) *progressLine {
	file, isFile := out.(*os.File)
	return &progressLine{out: out, name: name, terminal: isFile && term.IsTerminal(int(file.Fd()))}
}

func (p *progressLine) show(share float64) {
	percent := int(100 * share)
	switch {
	case p.terminal && percent > p.shown:
		fmt.Fprintf(p.out, "\rImporting %s: %d%%", p.name, percent)
	case percent/10 > p.shown/10:
		fmt.Fprintf(p.out, "Importing %s: %d%%\n", p.name, percent)
	}
	p.shown = percent
}

func (p *progressLine) clear() {
	if p.terminal && p.shown > 0 {
		fmt.Fprint(p.out, "\r\x1b[K")
	}
}
