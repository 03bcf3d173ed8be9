package main

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"

	"golang.org/x/term"

	"floorwatch/db"
	"floorwatch/internal/room/auth"
)

// maxPasswordInput is well above the longest password, so that one too long is refused and not cut.
const maxPasswordInput = 4096

type userCommands struct {
	Add    userAddCommand    `cmd:"" help:"Add an account. The password is asked for, or read from standard input."`
	List   userListCommand   `cmd:"" help:"List the accounts."`
	Passwd userPasswdCommand `cmd:"" help:"Set a password, and sign the account out everywhere."`
	Remove userRemoveCommand `cmd:"" help:"Remove an account, closing its sockets and releasing its floor."`
}

type userAddCommand struct{ newPrincipalFlags }

func (c *userAddCommand) Run(env *environment) error {
	p, err := c.principal()
	if err != nil {
		return err
	}
	hash, err := askPasswordHash(env, p.Name)
	if err != nil {
		return err
	}
	return c.use(env, db.Options{}, func(store *db.Store) error {
		if p, err = store.AddUser(env.ctx, shellActor(), p, hash); err == nil {
			fmt.Fprintf(env.stderr, "Added %s: %s.\n", p.Label(), p.Rights())
		}
		return err
	})
}

type userListCommand struct{ accessFolder }

func (c *userListCommand) Run(env *environment) error { return c.list(env, auth.User) }

type userPasswdCommand struct{ principalFlags }

func (c *userPasswdCommand) Run(env *environment) error {
	return c.change(env, auth.User, func(store *db.Store, p auth.Principal) error {
		hash, err := askPasswordHash(env, p.Name)
		if err != nil {
			return err
		}
		if err = store.SetPassword(env.ctx, shellActor(), p, hash); err == nil {
			fmt.Fprintf(env.stderr, "Changed the password of %s.\n", p.Name)
		}
		return err
	})
}

type userRemoveCommand struct{ principalFlags }

func (c *userRemoveCommand) Run(env *environment) error { return c.remove(env, auth.User) }

// askPasswordHash takes no flag, because arguments show in the process list and the shell's history.
func askPasswordHash(env *environment, name string) (string, error) {
	terminal, isFile := env.stdin.(*os.File)
	if !isFile || !term.IsTerminal(int(terminal.Fd())) {
		line, err := bufio.NewReader(io.LimitReader(env.stdin, maxPasswordInput)).ReadString('\n')
		if err != nil && line == "" {
			return "", usageError{errors.New("standard input holds no password: run this in a terminal, or pipe the password in")}
		}
		return auth.HashPassword(strings.TrimRight(strings.TrimPrefix(line, "\ufeff"), "\r\n"))
	}
	password, err := askUnseen(env, terminal, "Password for "+name+": ")
	if err != nil {
		return "", err
	}
	hash, err := auth.HashPassword(password)
	if err != nil {
		return "", err
	}
	again, err := askUnseen(env, terminal, "Again: ")
	if err == nil && again != password {
		err = errors.New("the two passwords differ: nothing was changed")
	}
	return hash, err
}

// askUnseen uses raw mode, in which Ctrl-C ends the read and the terminal is still restored.
func askUnseen(env *environment, terminal *os.File, prompt string) (string, error) {
	before, err := term.MakeRaw(int(terminal.Fd()))
	if err != nil {
		return "", fmt.Errorf("hiding the password: %w", err)
	}
	defer func() { _ = term.Restore(int(terminal.Fd()), before) }()
	password, err := term.NewTerminal(struct {
		io.Reader
		io.Writer
	}{terminal, env.stderr}, "").ReadPassword(prompt)
	if err != nil {
		fmt.Fprint(env.stderr, "\r\n")
		return "", errors.New("no password was given: nothing was changed")
	}
	return password, nil
}
