package main

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"path/filepath"

	"floorwatch/db"
	"floorwatch/internal/floor"
	"floorwatch/internal/wholefile"
)

type backupCommand struct {
	accessFolder
	File string `arg:"" help:"The tar archive to write, or - for standard output."`
}

func (c *backupCommand) Run(env *environment) error {
	// Reading alone works on a full disk too, which is when a backup is most wanted.
	var flaws *db.FlawedBackupError
	err := c.use(env, db.Options{ReadOnly: true}, func(store *db.Store) error {
		write := func(w io.Writer, scratch string) error {
			if err := store.Backup(env.ctx, w, scratch); !errors.As(err, &flaws) {
				return err
			}
			return nil
		}
		if c.File == "-" {
			return write(env.stdout, "")
		}
		if err := refuseOwnFile(store, c.File); err != nil {
			return err
		}
		return wholefile.Write(c.File, func(w io.Writer) error { return write(w, filepath.Dir(c.File)) })
	})
	if err != nil {
		return err
	}
	err = c.use(env, db.Options{MustExist: true}, func(store *db.Store) error {
		return store.Journal(env.ctx, floor.Event{Kind: db.EventBackedUp, Actor: shellActor(), Detail: c.File})
	})
	if err != nil {
		env.log.Warn("the backup is whole, but could not be journalled", "error", err)
	}
	if flaws != nil {
		return fmt.Errorf("the backup holds all that the folder has, but %w. Keep the earlier backups, which may have them", flaws)
	}
	fmt.Fprintln(env.stderr, "Backed up. The file holds the signing key: keep it as safe as the data folder.")
	return nil
}

type restoreCommand struct {
	Data string `required:"" placeholder:"DIR" help:"The new data folder: empty, or not there yet."`
	File string `arg:"" help:"What console backup wrote, or - for standard input."`
}

func (c *restoreCommand) Run(env *environment) error {
	backup, done, err := env.open(c.File)
	if err != nil {
		return err
	}
	defer done()
	if err := db.Restore(env.ctx, bufio.NewReader(backup), c.Data); err != nil {
		return err
	}
	return (&verifyCommand{Data: c.Data}).Run(env)
}
