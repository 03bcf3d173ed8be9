package main

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"floorwatch/internal/config"
)

type configCommands struct {
	Init  initCommand  `cmd:"" help:"Write a commented configuration to start from."`
	Check checkCommand `cmd:"" help:"Report every mistake in a configuration."`
	Probe probeCommand `cmd:"" help:"Try each step of getting into service, and say what to mend. It calls no radio."`
}

type initCommand struct {
	File string `arg:"" optional:"" default:"console.toml" help:"The file to write, which must not exist; - for standard output."`
}

func (c *initCommand) Run(env *environment) error {
	if c.File == "-" {
		_, err := fmt.Fprint(env.stdout, config.Starter)
		return err
	}
	if err := os.MkdirAll(filepath.Dir(c.File), 0o755); err != nil {
		return err
	}
	file, err := os.OpenFile(c.File, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o644)
	if errors.Is(err, fs.ErrExist) {
		return fmt.Errorf("%s already exists, and was left as it is: name another file, or remove that one first", c.File)
	}
	if err != nil {
		return err
	}
	_, err = file.WriteString(config.Starter)
	if err = errors.Join(err, file.Close()); err != nil {
		return errors.Join(err, os.Remove(c.File))
	}
	fmt.Fprintf(env.stderr, "Wrote %s. Edit it, then try it, and run it:\n  console probe --config %[1]s\n  console serve --config %[1]s\n", c.File)
	return nil
}

type checkCommand struct {
	Config string `required:"" placeholder:"FILE" help:"The configuration file."`
}

func (c *checkCommand) Run(env *environment) error {
	cfg, err := config.Load(c.Config)
	if err != nil {
		return err
	}
	for _, warning := range cfg.Warnings {
		fmt.Fprintln(env.stderr, "warning:", warning)
	}
	fmt.Fprintf(env.stdout, "%s is valid. The console will listen on %s, keep its data in %s, and join:\n", c.Config, cfg.Listen, cfg.Data)
	if len(cfg.Groups) == 0 && !cfg.Network.ProfileGroups {
		fmt.Fprintln(env.stdout, "  no group")
	}
	for _, g := range cfg.Groups {
		peer := g.FloorRemote.String()
		if g.Join.BySIP() {
			peer = g.URI
		}
		if g.Unstated.Join && g.Protection.Unknown {
			g.Join = "as its document says"
		}
		fmt.Fprintf(env.stdout, "  %s (%s): %s, %s\n", g.ID, g.Name, g.Join, peer)
	}
	if cfg.Network.ProfileGroups {
		fmt.Fprintln(env.stdout, "  every group of the user profile")
	}
	return nil
}
