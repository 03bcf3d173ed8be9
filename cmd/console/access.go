package main

import (
	"cmp"
	"errors"
	"fmt"
	"os/user"
	"strings"
	"text/tabwriter"
	"time"

	"floorwatch/db"
	"floorwatch/internal/floor"
	"floorwatch/internal/room/auth"
)

type accessCommands struct {
	User      userCommands      `cmd:"" help:"Manage accounts."`
	Token     tokenCommands     `cmd:"" help:"Manage API tokens."`
	Directory directoryCommands `cmd:"" help:"Import and export display names."`
}

// accessFolder is the data folder of a command that manages accounts, tokens or names.
type accessFolder struct {
	Data string `required:"" placeholder:"DIR" help:"The console's data folder."`
}

func (f accessFolder) use(env *environment, options db.Options, work func(*db.Store) error) error {
	options.Log = env.log
	store, err := db.Open(env.ctx, f.Data, options)
	if err != nil {
		return err
	}
	return errors.Join(work(store), store.Close())
}

// shellActor is who the audit trail names for a command.
func shellActor() string {
	if account, err := user.Current(); err == nil {
		return account.Username + " (command line)"
	}
	return "(command line)"
}

// principalFlags names a user or token in a data folder.
type principalFlags struct {
	accessFolder
	Name     string `placeholder:"NAME" help:"The name that history records. It may be given as an argument instead."`
	Argument string `arg:"" optional:"" name:"name" help:"The same as --name."`
}

// Validate is called by kong.
func (f *principalFlags) Validate() error {
	if (f.Name == "") == (f.Argument == "") {
		return errors.New("give one name, as --name NAME")
	}
	return nil
}

func (f *principalFlags) name() string { return cmp.Or(f.Name, f.Argument) }

// change finds the named principal and works on it.
func (f *principalFlags) change(env *environment, kind auth.Kind, work func(*db.Store, auth.Principal) error) error {
	return f.use(env, db.Options{MustExist: true}, func(store *db.Store) error {
		p, err := store.PrincipalNamed(env.ctx, kind, f.name())
		if errors.Is(err, auth.ErrUnknown) {
			return fmt.Errorf("%s has no %s named %q: \"console %[2]s list\" shows those that it has", f.Data, kind, f.name())
		}
		if err != nil {
			return err
		}
		return work(store, p)
	})
}

func (f *principalFlags) remove(env *environment, kind auth.Kind) error {
	return f.change(env, kind, func(store *db.Store, p auth.Principal) error {
		if err := store.RemovePrincipal(env.ctx, shellActor(), p); err != nil {
			return err
		}
		fmt.Fprintf(env.stderr, "Removed %s.\n", p.Label())
		return nil
	})
}

// newPrincipalFlags describes a user or token to be added.
type newPrincipalFlags struct {
	principalFlags
	Role     string   `required:"" enum:"wall,reviewer,dispatcher,admin" placeholder:"ROLE" help:"One of ${enum}."`
	Groups   []string `aliases:"group" placeholder:"ID" help:"Limit it to these groups."`
	MaxLevel string   `enum:"normal,priority,emergency" default:"emergency" help:"The highest level at which it may ask for the floor: ${enum}."`
	MCPTTID  string   `name:"mcptt-id" placeholder:"URI" help:"Its own MCPTT ID, used on non-controlling groups."`
	Alias    string   `placeholder:"URI" help:"Its own functional alias, used on non-controlling groups."`
}

func (f *newPrincipalFlags) principal() (auth.Principal, error) {
	p := auth.Principal{Name: f.name(), UserID: f.MCPTTID, Alias: f.Alias}
	// kong has checked both against their enum.
	p.Role, _ = auth.ParseRole(f.Role)
	p.MaxLevel, _ = floor.LevelNamed(f.MaxLevel)
	if f.Groups != nil && len(f.Groups) == 0 {
		return p, usageError{errors.New("--groups is empty: name some groups, or leave it out to allow all")}
	}
	for _, group := range f.Groups {
		p.Groups = append(p.Groups, strings.TrimSpace(group))
	}
	if err := p.Validate(); err != nil {
		return p, usageError{err}
	}
	return p, nil
}

func (f accessFolder) list(env *environment, kind auth.Kind) error {
	return f.use(env, db.Options{MustExist: true}, func(store *db.Store) error {
		principals, err := store.Principals(env.ctx, kind)
		if err != nil {
			return err
		}
		table := tabwriter.NewWriter(env.stdout, 0, 0, 2, ' ', 0)
		fmt.Fprintln(table, "NAME\tROLE\tGROUPS\tMAX LEVEL\tMCPTT ID\tALIAS\tADDED")
		for _, p := range principals {
			level := "-"
			if p.Has(auth.Dispatcher) {
				level = p.MaxLevel.String()
			}
			fmt.Fprintf(table, "%s\t%s\t%s\t%s\t%s\t%s\t%s\n", p.Name, p.Role, cmp.Or(strings.Join(p.Groups, ","), "(all)"),
				level, cmp.Or(p.UserID, "-"), cmp.Or(p.Alias, "-"), p.Created.Format(time.RFC3339))
		}
		return table.Flush()
	})
}
