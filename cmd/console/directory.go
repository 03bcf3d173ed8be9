package main

import (
	"errors"
	"fmt"
	"io"

	"floorwatch/db"
	"floorwatch/internal/room/directory"
)

// changesShown is how many added names, and how many changed ones, an import lists.
const changesShown = 50

type directoryCommands struct {
	Import directoryImportCommand `cmd:"" help:"Add and update names from a CSV or .xlsx file with the columns id and name."`
	Export directoryExportCommand `cmd:"" help:"Write the names to standard output as CSV."`
}

type directoryImportCommand struct {
	accessFolder
	DryRun   bool   `help:"Show what would be added and changed, and change nothing."`
	Encoding string `placeholder:"NAME" help:"The code page of a file that is not Unicode, such as windows-1250."`
	File     string `arg:"" help:"The file, or - for standard input."`
}

func (c *directoryImportCommand) Run(env *environment) error {
	file, err := c.read(env)
	if errors.As(err, new(directory.Problems)) {
		return fmt.Errorf("nothing was imported from %s:\n%w", c.File, err)
	}
	if err != nil {
		return err
	}
	fmt.Fprintln(env.stderr, file.Choice())
	for _, note := range file.Notes {
		fmt.Fprintln(env.stderr, note)
	}
	return c.use(env, db.Options{}, func(store *db.Store) error {
		plan, revision, err := store.PlanNames(env.ctx, file.Table)
		if err == nil && !c.DryRun {
			err = store.ImportNames(env.ctx, shellActor(), plan, revision)
		}
		if err == nil {
			c.report(env.stdout, plan)
		}
		return err
	})
}

func (c *directoryImportCommand) read(env *environment) (directory.File, error) {
	input, done, err := env.open(c.File)
	if err != nil {
		return directory.File{}, err
	}
	defer done()
	data, err := io.ReadAll(io.LimitReader(input, directory.MaxFileBytes+1))
	if err != nil {
		return directory.File{}, err
	}
	return directory.Read(data, c.Encoding)
}

func (c *directoryImportCommand) report(out io.Writer, plan directory.Plan) {
	shown := changesShown
	if c.DryRun {
		shown = directory.MaxEntries
	}
	for _, entry := range plan.Added[:min(shown, len(plan.Added))] {
		fmt.Fprintf(out, "add     %s  %s\n", entry.ID, entry.Name)
	}
	for _, change := range plan.Changed[:min(shown, len(plan.Changed))] {
		fmt.Fprintf(out, "change  %s  %s (%s)\n", change.New.ID, change.New.Name, change.Difference())
	}
	if max(len(plan.Added), len(plan.Changed)) > shown {
		fmt.Fprintln(out, "...")
	}
	if c.DryRun {
		fmt.Fprint(out, "Nothing was imported. There would be ")
	}
	fmt.Fprintln(out, plan.Summary()+".")
}

type directoryExportCommand struct{ accessFolder }

func (c *directoryExportCommand) Run(env *environment) error {
	return c.use(env, db.Options{MustExist: true}, func(store *db.Store) error {
		table, _, err := store.Directory(env.ctx)
		if err == nil {
			_, err = env.stdout.Write(table.CSV())
		}
		return err
	})
}
