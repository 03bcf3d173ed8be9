package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"os/signal"
	"reflect"
	"strconv"
	"syscall"

	"github.com/coreos/go-systemd/v22/daemon"

	"floorwatch/db"
	"floorwatch/internal/config"
	"floorwatch/web"
)

type serveCommand struct {
	Config string `required:"" placeholder:"FILE" help:"The configuration; \"console init\" writes one."`
	Listen string `placeholder:"ADDR" help:"Address for the pages, in place of the file's."`
	Data   string `type:"path" placeholder:"DIR" help:"Data folder, in place of the file's."`
}

func (c *serveCommand) Run(env *environment) error {
	if _, _, err := net.SplitHostPort(c.Listen); c.Listen != "" && err != nil {
		return usageError{fmt.Errorf("--listen %q: write it as HOST:PORT, such as 127.0.0.1:8080", c.Listen)}
	}
	load := func() (*config.Config, error) {
		cfg, err := loadConfig(env, c.Config)
		if err == nil {
			cfg.Listen, cfg.Data = cmp.Or(c.Listen, cfg.Listen), cmp.Or(c.Data, cfg.Data)
		}
		return cfg, err
	}
	cfg, err := load()
	if err != nil {
		return err
	}
	return serve(env, cfg, load)
}

func loadConfig(env *environment, path string) (*config.Config, error) {
	cfg, err := config.Load(path)
	if err != nil {
		return nil, err
	}
	for _, warning := range cfg.Warnings {
		env.log.Warn(warning)
	}
	return cfg, nil
}

// serve runs the console until the environment's context ends. Training has no file to load again.
func serve(env *environment, cfg *config.Config, loadAgain func() (*config.Config, error)) (err error) {
	tuneForLatency()
	training := loadAgain == nil
	hangUps := make(chan os.Signal, 1)
	if !training {
		signal.Notify(hangUps, syscall.SIGHUP)
		defer signal.Stop(hangUps)
	}
	certificate, err := web.LoadCertificate(cfg.TLS.CertFile, cfg.TLS.KeyFile)
	if err != nil {
		return fmt.Errorf("%s: %w", cfg.File, err)
	}

	// The folder comes first: a second server on it should hear that, not that its ports are taken.
	store, err := openForServing(env, cfg, training)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, store.Close()) }()
	listener, err := listen(cfg)
	if err != nil {
		return err
	}
	defer listener.Close()

	c, err := startConsole(env, cfg, store)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, c.close()) }()
	server := c.webServer(certificate, training)
	address := pagesAddress(listener, cfg)
	link, err := server.SetupLink(env.ctx, address)
	if err != nil {
		return err
	}
	if link != "" {
		fmt.Fprintf(env.stderr, "There is no account yet. Make the first admin at this link, which works once:\n  %s\n", link)
	}
	env.log.Info("console ready", "url", address, "groups", len(c.hub.Snapshot().Groups), "data", cfg.Data)

	// The pages outlast the legs by a moment, so that a floor is released before anything else is waited for.
	serving, stopServing := context.WithCancel(context.WithoutCancel(env.ctx))
	defer stopServing()
	served := make(chan error, 1)
	go func() { served <- server.Serve(serving, listener) }()
	c.tellSystemd(daemon.SdNotifyReady)
	go c.watchLivePath(serving)
	for {
		select {
		case <-hangUps:
			c.reload(loadAgain)
		case err := <-served:
			return err
		case <-env.ctx.Done():
			env.log.Info("stopping")
			c.tellSystemd(daemon.SdNotifyStopping)
			c.leaveNetwork()
			stopServing()
			return <-served
		}
	}
}

func listen(cfg *config.Config) (net.Listener, error) {
	listener, err := net.Listen("tcp", cfg.Listen)
	where := fmt.Sprintf("listen = %q", cfg.Listen)
	if cfg.File != "" {
		where = cfg.File + ": " + where
	}
	switch {
	case errors.Is(err, syscall.EADDRINUSE):
		return nil, fmt.Errorf("%s: %w: stop the program that has this port, or choose another with --listen", where, syscall.EADDRINUSE)
	case err != nil:
		return nil, fmt.Errorf("%s: %w: choose another address with --listen", where, err)
	}
	return listener, nil
}

// pagesAddress is a URL that works from this machine.
func pagesAddress(listener net.Listener, cfg *config.Config) string {
	scheme, host := "http", listener.Addr().String()
	if cfg.TLS.CertFile != "" {
		scheme = "https"
	}
	if bound, err := netip.ParseAddrPort(host); err == nil && bound.Addr().IsUnspecified() {
		host = "localhost:" + strconv.Itoa(int(bound.Port()))
	}
	return scheme + "://" + host + cfg.BasePath
}

// reload takes the groups and retention from the configuration file afresh. Whatever is wrong with it, the console runs on.
func (c *console) reload(load func() (*config.Config, error)) {
	next, err := load()
	if err == nil {
		err = c.configure(next)
	}
	if err != nil {
		c.env.log.Error("reload failed; the old configuration is still running", "error", err)
		return
	}
	select {
	case <-c.retention: // Settings that are still waiting are out of date.
	default:
	}
	c.retention <- db.Retention(next.Retention)
	c.units.SetRetention(unitRetention(next))
	if !sameButForGroups(*c.cfg, *next) {
		c.env.log.Warn("only the groups and retention were reloaded; the other changes need a restart")
	}
	c.audit(eventReloaded, fmt.Sprintf("%d groups", len(next.Groups)))
	c.env.log.Info("configuration reloaded", "groups", len(next.Groups))
}

func sameButForGroups(running, next config.Config) bool {
	if !running.UsesSIP() || !next.UsesSIP() {
		next.SIP = running.SIP
	}
	sameZone := running.TimeZone.String() == next.TimeZone.String()
	next.Groups, next.Warnings, next.TimeZone = running.Groups, running.Warnings, running.TimeZone
	next.Retention, next.KeepPositions = running.Retention, running.KeepPositions
	return sameZone && reflect.DeepEqual(running, next)
}
