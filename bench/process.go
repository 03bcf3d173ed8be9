package main

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"regexp"
	"strconv"
	"strings"
	"syscall"
	"time"
)

const startPatience = time.Minute

var (
	readyLine = regexp.MustCompile(`ready"? url=http://([^/\s]+)`)
	peakLine  = regexp.MustCompile(`VmHWM:\s*(\d+) kB`)
)

// process is a subject that is running.
type process struct {
	command *exec.Cmd
	// address is where it serves HTTP.
	address string
	logged  chan string
}

// start runs a server and waits for it to log its address.
func start(ctx context.Context, command *exec.Cmd) (*process, error) {
	command.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	stderr, err := command.StderrPipe()
	if err == nil {
		err = command.Start()
	}
	if err != nil {
		return nil, err
	}
	p, ready := &process{command: command, logged: make(chan string, 1)}, make(chan string, 1)
	go func() {
		var log strings.Builder
		for lines := bufio.NewScanner(stderr); lines.Scan(); {
			if found := readyLine.FindStringSubmatch(lines.Text()); found != nil {
				ready <- found[1]
			}
			fmt.Fprintln(&log, lines.Text())
		}
		close(ready)
		p.logged <- log.String()
	}()
	select {
	case p.address = <-ready:
	case <-time.After(startPatience):
	case <-ctx.Done():
	}
	if p.address == "" {
		return nil, errors.Join(errors.New("it did not start"), p.stop(syscall.SIGKILL))
	}
	return p, nil
}

// stop returns an error, with the log, unless the process ends well. A second call does nothing.
func (p *process) stop(with os.Signal) error {
	if p.command.ProcessState != nil {
		return nil
	}
	_ = p.command.Process.Signal(with)
	log := <-p.logged
	if err := p.command.Wait(); err != nil {
		return fmt.Errorf("%w:\n%s", err, log)
	}
	return nil
}

func (p *process) peakMemory() (int64, error) {
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", p.command.Process.Pid))
	found := peakLine.FindSubmatch(status)
	if found == nil {
		return 0, errors.Join(errors.New("its memory cannot be read"), err)
	}
	kilobytes, err := strconv.ParseInt(string(found[1]), 10, 64)
	return kilobytes << 10, err
}

// output runs a command to its end.
func output(command *exec.Cmd) ([]byte, error) {
	var stderr bytes.Buffer
	command.Stderr = &stderr
	out, err := command.Output()
	if err != nil {
		return nil, fmt.Errorf("%s: %w\n%s", command, err, &stderr)
	}
	return out, nil
}
