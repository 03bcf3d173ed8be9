package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"floorwatch/db"
	"floorwatch/internal/floor"
	"floorwatch/internal/history/export"
	"floorwatch/internal/history/review"
	"floorwatch/internal/wholefile"
	"floorwatch/views"
)

type recordCommands struct {
	Export  exportCommand  `cmd:"" help:"Write history as CSV, JSON Lines, pcapng or a signed ZIP bundle."`
	Verify  verifyCommand  `cmd:"" help:"Check that a data folder or a bundle is untouched."`
	Backup  backupCommand  `cmd:"" help:"Copy the records, audio and key into one file, also while serving."`
	Restore restoreCommand `cmd:"" help:"Unpack a backup into a new data folder, and verify it."`
}

type exportCommand struct {
	accessFolder
	Format   export.Format `enum:"csv,jsonl,pcapng,zip" default:"csv" help:"One of ${enum}."`
	Output   string        `short:"o" placeholder:"FILE" help:"Where to write; standard output by default."`
	Group    []string      `placeholder:"ID" help:"Only these groups, by id or name."`
	From     string        `placeholder:"T" help:"The start, such as 2026-03-29T01:15:00Z, 14:32 or \"yesterday 9pm\"."`
	To       string        `placeholder:"T" help:"The end."`
	Search   string        `placeholder:"TEXT" help:"Only talkers with these words in their user ID, alias or name."`
	User     string        `placeholder:"TEXT" help:"Only talkers with this in their user ID."`
	Alias    string        `placeholder:"TEXT" help:"Only talkers with this in their functional alias."`
	Name     string        `placeholder:"TEXT" help:"Only talkers with this in their display name."`
	Type     string        `placeholder:"TYPE" help:"Only this call type, such as emergency."`
	Outcome  string        `placeholder:"REASON" help:"Only bursts that ended this way, such as revoked."`
	Incident int64         `placeholder:"N" help:"What this incident holds, in place of --group, --from and --to."`
	TimeZone string        `default:"Local" placeholder:"ZONE" help:"The zone of --from, --to and a bundle's report; the machine's by default."`
}

func (c *exportCommand) Run(env *environment) error {
	request, err := c.request()
	if err != nil {
		return usageError{err}
	}
	return c.use(env, db.Options{MustExist: true}, func(store *db.Store) error {
		if c.Incident != 0 {
			incident, err := store.Incident(env.ctx, c.Incident)
			if err != nil {
				return fmt.Errorf("incident %d: %w", c.Incident, err)
			}
			request.Incident, request.Filter = &incident, incident.Narrow(request.Filter)
		}
		if len(c.Group) > 0 {
			known, err := store.Groups(env.ctx)
			if err != nil {
				return err
			}
			if request.Filter.Groups, err = review.ResolveGroups(c.Group, known); err != nil {
				return usageError{err}
			}
		}
		if err := c.announce(env, store, request); err != nil {
			return err
		}
		request.OnDamage = func(finding string) { fmt.Fprintln(env.stderr, "Warning: the bundle will not verify, since", finding) }
		write := func(w io.Writer) error { return journalledExport(env.ctx, w, store, request) }
		if c.Output == "" || c.Output == "-" {
			return write(env.stdout)
		}
		if err := refuseOwnFile(store, c.Output); err != nil {
			return err
		}
		return wholefile.Write(c.Output, write)
	})
}

// announce says what was understood, since a time in the wrong zone would read as one in which nobody spoke.
func (c *exportCommand) announce(env *environment, store *db.Store, request export.Request) error {
	zone := c.TimeZone
	if request.Zone == time.Local {
		zone = "this machine's zone, " + cmp.Or(request.Filter.From, request.Filter.To, request.Now).In(request.Zone).Format("MST (-07:00)") + "; --time-zone names another"
	}
	selection := review.Describe(request.Filter, request.Zone)
	if request.Filter.From.IsZero() && request.Filter.To.IsZero() {
		selection += "; at any time"
	}
	fmt.Fprintf(env.stderr, "Exporting %s. Times are in %s.\n", selection, zone)
	bursts, _, err := store.Bursts(env.ctx, request.Filter, "", 1)
	if err == nil && len(bursts) == 0 {
		fmt.Fprintln(env.stderr, "No burst matches.")
	}
	return err
}

func (c *exportCommand) request() (export.Request, error) {
	request := export.Request{Format: c.Format, By: shellActor(), Now: time.Now(), Render: views.WriteReport}
	if c.Incident != 0 && (c.Group != nil || c.From != "" || c.To != "") {
		return request, errors.New("an incident has its own groups and times: leave out --group, --from and --to")
	}
	var err error
	if request.Zone, err = time.LoadLocation(c.TimeZone); err != nil {
		return request, fmt.Errorf("--time-zone %q is not a name such as Europe/London or UTC", c.TimeZone)
	}
	request.Filter, err = review.Query{
		Groups: c.Group, From: c.From, To: c.To, Text: c.Search, User: c.User, Alias: c.Alias, Name: c.Name, Type: c.Type, Outcome: c.Outcome,
	}.Filter(request.Now, request.Zone)
	return request, err
}

func journalledExport(ctx context.Context, w io.Writer, store *db.Store, request export.Request) error {
	if err := store.Journal(ctx, floor.Event{Kind: db.EventExported, Actor: request.By, Detail: request.String()}); err != nil {
		return fmt.Errorf("an export must be journalled, and this one cannot be: %w", err)
	}
	err := export.Write(ctx, w, store, request)
	if err != nil {
		_ = store.Journal(context.WithoutCancel(ctx), floor.Event{Kind: db.EventExportBrokenOff, Actor: request.By, Detail: request.String()})
		return fmt.Errorf("the export was broken off: %w", err)
	}
	return nil
}

func refuseOwnFile(store *db.Store, path string) error {
	if store.Owns(path) {
		return usageError{fmt.Errorf("%s belongs to the data folder: write somewhere else", path)}
	}
	return nil
}
