package main

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"strings"
	"time"
	"unicode"

	"floorwatch/db"
	"floorwatch/floorproxy/probe"
	"floorwatch/internal/config"
	"floorwatch/internal/floor"
	"floorwatch/internal/wholefile"
)

type probeCommand struct {
	Config  string `required:"" placeholder:"FILE" help:"The configuration file."`
	Data    string `type:"path" placeholder:"DIR" help:"Data folder, in place of the file's. No console may be serving from it."`
	JSON    bool   `name:"json" help:"Print the steps as JSON."`
	Capture string `type:"path" placeholder:"FILE" help:"Write the exchange as pcapng, with secrets blanked."`
}

type stepJSON struct {
	Step   string `json:"step"`
	Group  string `json:"group"`
	OK     bool   `json:"ok"`
	Detail string `json:"detail"`
}

func (c *probeCommand) Run(env *environment) (err error) {
	steps, failed := []stepJSON{}, 0
	report := func(check floor.Check) {
		if !check.Expires.IsZero() {
			check.Detail += "; expires " + check.Expires.UTC().Format(time.DateTime) + " UTC"
		}
		if !check.Passed {
			failed++
		}
		steps = append(steps, stepJSON{check.Step, check.Group, check.Passed, floor.Concern{Words: check.Detail, Remedy: check.Remedy}.String()})
		if !c.JSON {
			printCheck(env.stdout, check)
		}
	}
	if cfg := c.load(env, report); cfg != nil {
		capture := probe.Run(env.ctx, cfg, env.now, report)
		if c.Capture != "" {
			err = wholefile.Write(c.Capture, capture.Write)
		}
	}
	if c.JSON {
		err = errors.Join(err, json.NewEncoder(env.stdout).Encode(map[string]any{"steps": steps}))
	}
	if failed > 0 {
		return errors.Join(err, fmt.Errorf("%d of %d steps did not pass: mend the first, and probe again", failed, len(steps)))
	}
	if err == nil && !c.JSON {
		fmt.Fprintf(env.stdout, "All steps passed. Run: console serve --config %s\n", c.Config)
	}
	return err
}

// load returns nil if the probe cannot go on.
func (c *probeCommand) load(env *environment, report func(floor.Check)) *config.Config {
	check := floor.Check{Step: "Reading the configuration", Failed: true}
	defer func() { report(check) }()
	cfg, err := config.Load(c.Config)
	if err != nil {
		check.Detail = err.Error()
		return nil
	}
	for _, warning := range cfg.Warnings {
		fmt.Fprintln(env.stderr, "warning:", warning)
	}
	if data := cmp.Or(c.Data, cfg.Data); db.Served(data) {
		check.Detail = "A console is serving from " + data + ", and a probe would take its registration and affiliations away"
		check.Remedy = "Its Status page shows the same steps. To probe, stop it first"
		return nil
	}
	check.Passed, check.Failed, check.Detail = true, false, c.Config
	return cfg
}

func printCheck(w io.Writer, check floor.Check) {
	const indent = "\n         "
	result := "not run"
	if check.Passed {
		result = "ok"
	} else if check.Failed {
		result = "FAILED"
	}
	text := fmt.Sprintf("%-8s %s", result, check.Step)
	if check.Group != "" {
		text += " [" + check.Group + "]"
	}
	text += ": " + strings.ReplaceAll(cmp.Or(check.Detail, "done"), "\n", indent)
	if check.Remedy != "" {
		text += indent + "-> " + check.Remedy
	}
	// A server's words must not steer the terminal.
	fmt.Fprintln(w, strings.Map(func(r rune) rune {
		if r != '\n' && unicode.IsControl(r) {
			return ' '
		}
		return r
	}, text))
}
