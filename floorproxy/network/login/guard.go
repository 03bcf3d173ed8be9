package login

import (
	"bytes"
	"crypto/pbkdf2"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"time"

	"floorwatch/floorproxy/network/fetch"
	"floorwatch/internal/config"
	"floorwatch/internal/wholefile"
)

const (
	guardFile = "login.json"
	// A refusal may have been the server's own fault, so there is one more try, much later.
	maxRefusals  = 2
	refusedPause = 30 * time.Minute
	// A try that got no answer may have counted against the account too. After a few, they are spaced out.
	freeTries       = 2
	unansweredPause = 5 * time.Minute
)

// ErrRefused is wrapped by the errors of a password that is being held back.
var ErrRefused = errors.New("the password is held back")

// guard keeps count of the tries of one password that have not succeeded, also across restarts.
type guard struct {
	account, passwordFile, path string
	tries                       tries
	// password and saved are the last that were seen, and its file's time.
	password string
	saved    time.Time
}

type tries struct {
	// Mark tells passwords apart. It is slow to make, and too short to confirm a guess.
	Mark             []byte
	Refused, Pending int
	Last             time.Time
	Words, Remedy    string
}

func openGuard(cfg config.Login, folder string) guard {
	g := guard{account: cfg.Issuer + " " + cfg.AuthURL + " " + cfg.Username, passwordFile: cfg.PasswordFile}
	if folder != "" {
		g.path = filepath.Join(folder, guardFile)
		if raw, err := os.ReadFile(g.path); err == nil && json.Unmarshal(raw, &g.tries) != nil {
			g.tries = tries{}
		}
	}
	return g
}

// allows returns why the password may not be tried now, or nil.
func (g *guard) allows(password string, now time.Time) error {
	if password != g.password {
		mark, err := pbkdf2.Key(sha256.New, password, []byte(g.account), 10_000, 3)
		if err != nil {
			return err
		}
		if g.password = password; !bytes.Equal(mark, g.tries.Mark) {
			g.tries = tries{Mark: mark}
		}
	}
	// Saving the file as it is asks for another try. Not across a restart, at which a service manager may copy it.
	if info, err := os.Stat(g.passwordFile); err == nil {
		if !g.saved.IsZero() && !info.ModTime().Equal(g.saved) {
			g.tries = tries{Mark: g.tries.Mark}
		}
		g.saved = info.ModTime()
	}
	return g.holding(now)
}

func (g *guard) holding(now time.Time) error {
	t, since := g.tries, now.Sub(g.tries.Last).Abs()
	var problem *fetch.Error
	switch {
	case t.Refused >= maxRefusals || t.Refused > 0 && since < refusedPause:
		problem = &fetch.Error{Words: t.Words, Remedy: t.Remedy + ". So as not to lock the account, the console waits for login.password_file to be saved again"}
	case t.Pending > freeTries && since < unansweredPause:
		problem = &fetch.Error{
			Words: "the server keeps failing when it is given the password", Remedy: "Tell the network's operator. So as not to lock the account, the console tries only every 5 minutes",
		}
	default:
		return nil
	}
	return fmt.Errorf("%w: %w", ErrRefused, problem)
}

// sent counts a try before it is made, since the console may die before the answer.
func (g *guard) sent(now time.Time) {
	g.tries.Pending, g.tries.Last = g.tries.Pending+1, now
	g.keep()
}

// answered takes every definite failure after the password was sent for a refusal.
func (g *guard) answered(err error, now time.Time) error {
	if err == nil {
		g.tries = tries{Mark: g.tries.Mark}
		if g.path != "" {
			_ = os.Remove(g.path) // What stays costs a pause at most.
		}
		return nil
	}
	problem := fetch.Explain(err)
	if problem.Unreachable || fetch.Passing(problem.Status) {
		return err
	}
	g.tries = tries{Mark: g.tries.Mark, Refused: g.tries.Refused + 1, Last: now, Words: problem.Words, Remedy: problem.Remedy}
	g.keep()
	return g.holding(now)
}

// keep does without the file on a full disk: the console must still come into service.
func (g *guard) keep() {
	if g.path != "" && os.MkdirAll(filepath.Dir(g.path), 0o700) == nil {
		_ = wholefile.Write(g.path, func(w io.Writer) error { return json.NewEncoder(w).Encode(g.tries) })
	}
}
