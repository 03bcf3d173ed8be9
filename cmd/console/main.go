// Command console is Floorwatch: a web dispatcher console for 3GPP Mission Critical Push-To-Talk. It holds the
// subcommands and wires the packages together, and must hold no rule that a package could.
package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"os"
	"os/signal"
	"runtime"
	"runtime/debug"
	"syscall"
	"time"

	"github.com/alecthomas/kong"
)

const (
	exitFailed   = 1
	exitWrongUse = 2
)

// version is set by the linker in a packaged build.
var version string

type commands struct {
	Training       trainingCommand `cmd:"" default:"withargs" help:"Run with a simulated network. This is what no command does."`
	Serve          serveCommand    `cmd:"" help:"Join the configured groups."`
	configCommands `embed:""`
	accessCommands `embed:""`
	recordCommands `embed:""`
	importCommands `embed:""`
	Version        versionCommand `cmd:"" help:"Print the version."`
}

// environment is what every command runs in.
type environment struct {
	ctx            context.Context
	stdin          io.Reader
	stdout, stderr io.Writer
	log            *slog.Logger
	now            func() time.Time
}

// open opens a file to read, or for "-" standard input.
func (env *environment) open(name string) (input io.Reader, done func(), _ error) {
	if name == "-" {
		return env.stdin, func() {}, nil
	}
	file, err := os.Open(name)
	return file, func() { _ = file.Close() }, err
}

// usageError is a mistake in how a command was called.
type usageError struct{ error }

func (e usageError) Unwrap() error { return e.error }

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	// The first signal asks for an orderly stop; a second is no longer caught.
	context.AfterFunc(ctx, stop)
	os.Exit(run(ctx, os.Args[1:], os.Stdin, os.Stdout, os.Stderr))
}

func run(ctx context.Context, args []string, stdin io.Reader, stdout, stderr io.Writer) (status int) {
	helped := false
	parser := kong.Must(&commands{},
		kong.Name("console"), kong.Description("Floorwatch: a dispatcher console for 3GPP Mission Critical Push-To-Talk."),
		kong.Writers(stdout, stderr), kong.Exit(func(int) { helped = true }), kong.ConfigureHelp(kong.HelpOptions{Compact: true}))
	command, err := parser.Parse(args)
	switch {
	case helped:
		return 0
	case err != nil:
		fmt.Fprintf(stderr, "console: %v\nRun \"console --help\" for the commands and their flags.\n", err)
		return exitWrongUse
	}
	log := slog.New(slog.NewTextHandler(stderr, nil))
	err = command.Run(&environment{ctx: ctx, stdin: stdin, stdout: stdout, stderr: stderr, log: log, now: time.Now})
	if err == nil {
		return 0
	}
	fmt.Fprintf(stderr, "console: %v\n", err)
	if errors.As(err, new(usageError)) {
		return exitWrongUse
	}
	return exitFailed
}

type versionCommand struct{}

func (versionCommand) Run(env *environment) error {
	name := version
	if build, ok := debug.ReadBuildInfo(); ok && name == "" {
		name = build.Main.Version
	}
	_, err := fmt.Fprintf(env.stdout, "floorwatch %s (%s, %s/%s)\n", name, runtime.Version(), runtime.GOOS, runtime.GOARCH)
	return err
}
