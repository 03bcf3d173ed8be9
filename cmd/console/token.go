package main

import (
	"fmt"

	"floorwatch/db"
	"floorwatch/internal/room/auth"
)

type tokenCommands struct {
	Add    tokenAddCommand    `cmd:"" help:"Print a new token. It cannot be shown again."`
	List   tokenListCommand   `cmd:"" help:"List the tokens, without their secrets."`
	Revoke tokenRevokeCommand `cmd:"" help:"Remove a token, closing its sockets and releasing its floor."`
}

type tokenAddCommand struct{ newPrincipalFlags }

func (c *tokenAddCommand) Run(env *environment) error {
	p, err := c.principal()
	if err != nil {
		return err
	}
	return c.use(env, db.Options{}, func(store *db.Store) error {
		_, secret, err := store.AddToken(env.ctx, shellActor(), p)
		if err == nil {
			_, err = fmt.Fprintln(env.stdout, secret)
		}
		return err
	})
}

type tokenListCommand struct{ accessFolder }

func (c *tokenListCommand) Run(env *environment) error { return c.list(env, auth.Token) }

type tokenRevokeCommand struct{ principalFlags }

func (c *tokenRevokeCommand) Run(env *environment) error { return c.remove(env, auth.Token) }
