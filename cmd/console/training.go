package main

import (
	"fmt"
	"net"
	"net/netip"
	"os"
	"path/filepath"

	"floorwatch/db"
	"floorwatch/internal/config"
	"floorwatch/internal/room/directory"
	"floorwatch/internal/training"
)

// trainingCommand is what runs when no command is named.
type trainingCommand struct {
	Listen    string `default:"127.0.0.1:8080" placeholder:"ADDR" help:"Loopback address for the pages (default ${default})."`
	Data      string `default:"training-data" type:"path" placeholder:"DIR" help:"Folder for the training history (default ${default})."`
	Protected bool   `help:"Train on a network that demands a login and keys, and encrypts everything."`
}

// Every training run starts alike, so that an exercise can be repeated.
const trainingSeed = 24380

func (c *trainingCommand) Run(env *environment) error {
	if err := checkLoopback(c.Listen); err != nil {
		return usageError{err}
	}
	start := training.Start
	if c.Protected {
		start = training.StartProtected
	}
	network, err := start(trainingSeed, env.log)
	if err != nil {
		return err
	}
	defer network.Close()
	cfg := trainingConfig(network)
	if c.Protected {
		folder, err := os.MkdirTemp("", "floorwatch-training-")
		if err != nil {
			return err
		}
		defer func() { _ = os.RemoveAll(folder) }()
		if cfg, err = protectedConfig(network, folder); err != nil {
			return err
		}
	}
	cfg.Listen, cfg.Data = c.Listen, c.Data
	return serve(env, cfg, nil)
}

// giveTrainingNames fills a directory that nobody has changed yet, so that a trainee's own names last.
func giveTrainingNames(env *environment, store *db.Store) {
	table := directory.Table{Columns: []string{"kind"}}
	for _, known := range training.Directory() {
		entry := directory.Entry{ID: known.ID, Name: known.Name}
		if known.IsAlias {
			entry.Details = map[string]string{"kind": "alias"}
		}
		table.Entries = append(table.Entries, entry)
	}
	plan, revision, err := store.PlanNames(env.ctx, table)
	if err == nil && revision == 0 {
		err = store.ImportNames(env.ctx, "training", plan, revision)
	}
	if err != nil {
		env.log.Warn("the training network goes without its names", "error", err)
	}
}

func checkLoopback(listen string) error {
	host, _, err := net.SplitHostPort(listen)
	if err != nil {
		return fmt.Errorf("--listen %q: write it as HOST:PORT, such as 127.0.0.1:8080", listen)
	}
	if address, _ := netip.ParseAddr(host); !address.IsLoopback() && host != "localhost" {
		return fmt.Errorf("--listen %q: training mode lets anyone sign in, so it listens on loopback only; "+
			"use 127.0.0.1, or `console serve` for other machines", listen)
	}
	return nil
}

// protectedConfig writes and loads the file that an installer would. Its groups are listed only so that they keep
// their ids and the network's codec: all else about them is discovered.
func protectedConfig(network *training.Network, folder string) (*config.Config, error) {
	caFile, passwordFile, err := network.Servers.Files(folder)
	if err != nil {
		return nil, err
	}
	text := fmt.Sprintf("[identity]\nfunctional_alias = %q\n[sip]\nserver = %q\ntransport = \"tls\"\nca_file = %q\nuri = %q\nservice_uri = %q\n",
		training.ConsoleAlias, network.SIPServer, caFile, training.ConsoleSIP, training.ServiceURI) + network.Servers.Config(caFile, passwordFile)
	file := []byte(text)
	for _, g := range network.Groups {
		file = fmt.Appendf(file, "[[group]]\nid = %q\nuri = %q\ncodec = %q\n", g.ID, g.URI, network.Format.Codec)
	}
	path := filepath.Join(folder, "console.toml")
	if err := os.WriteFile(path, file, 0o600); err != nil {
		return nil, err
	}
	return config.Load(path)
}

func trainingConfig(network *training.Network) *config.Config {
	cfg := config.Default()
	cfg.Identity = config.Identity{MCPTTID: training.ConsoleID, FunctionalAlias: training.ConsoleAlias}
	cfg.SIP.Server, cfg.SIP.Transport = network.SIPServer.String(), "tcp"
	cfg.SIP.URI, cfg.SIP.ServiceURI = training.ConsoleSIP, training.ServiceURI
	for _, offered := range network.Groups {
		group := config.DefaultGroup(offered.ID)
		group.Name, group.URI, group.Join = offered.Name, offered.URI, config.Join(offered.Join)
		group.FloorLocal, group.FloorRemote = offered.Console.Floor, offered.Server.Floor
		group.MediaLocal, group.MediaRemote = offered.Console.Media, offered.Server.Media
		group.Codec, group.PayloadType = string(network.Format.Codec), network.Format.PayloadType
		for _, radio := range offered.Members {
			group.Role, group.MembersFloorLocal, group.MembersMediaLocal = config.RoleNonControlling, offered.Relay.Floor, offered.Relay.Media
			group.Members = append(group.Members, config.Member{
				MCPTTID: radio.UserID, FloorRemote: radio.Floor, MediaRemote: radio.Media, Queueing: true, ParticipantType: "first-responder", Relay: new(false),
			})
		}
		cfg.Groups = append(cfg.Groups, group)
	}
	return cfg
}
