package wall

import (
	"crypto/rand"
	"errors"
	"maps"
	"net/netip"
	"strings"
	"sync"
	"time"
	"unicode"

	"floorwatch/internal/room/auth"
)

const (
	// codeLetters has no vowels, and no two that look alike from across a room.
	codeLetters = "CDFHJKMNPRTVWX34679"
	codeLength  = 6
	// codeLife is how long a display shows one code.
	codeLife = 10 * time.Minute
	// abandonedAfter is how long a code still works once its display has gone quiet, or been given the next.
	abandonedAfter = time.Minute

	maxWaiting    = 500
	maxPerAddress = 20
)

// ErrCrowded is returned to a display while too many others are waiting.
var ErrCrowded = errors.New("too many displays are waiting to be paired")

// ErrWrongCode is returned for a code that no waiting display has.
const ErrWrongCode = auth.Refusal("no display is showing that code: read it again, since it changes every 10 minutes")

// Pairings holds the displays that are waiting for an admin. The zero value is ready for use.
type Pairings struct {
	mu sync.Mutex
	// waiting is keyed by the digest of a ticket, which only the display knows. The code, which anyone
	// in the room can read, can approve a display but never collect its credential.
	waiting map[auth.Digest]*pairing
}

type pairing struct {
	from          netip.Addr
	code, former  string
	issued, heard time.Time
	approved      bool
	secret        string
}

// Answer is what a waiting display is told: its code, or once it is approved its secret.
type Answer struct {
	Ticket, Code, Secret string
}

// Ask is a display's poll. One whose ticket is empty or forgotten gets a new one.
func (p *Pairings) Ask(ticket string, from netip.Addr, now time.Time) (Answer, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.forgetAbandoned(now)
	w, known := p.waiting[auth.DigestOf(ticket)]
	if !known {
		if p.crowded(from) {
			return Answer{}, ErrCrowded
		}
		if p.waiting == nil {
			p.waiting = map[auth.Digest]*pairing{}
		}
		ticket, w = rand.Text(), &pairing{from: from, code: p.unusedCode(), issued: now}
		p.waiting[auth.DigestOf(ticket)] = w
	}
	if w.secret != "" {
		// It is kept a while longer, in case this answer is lost.
		return Answer{Ticket: ticket, Secret: w.secret}, nil
	}
	if w.heard = now; now.Sub(w.issued) >= codeLife {
		w.former, w.code, w.issued = w.code, p.unusedCode(), now
	}
	return Answer{Ticket: ticket, Code: w.code[:codeLength/2] + "-" + w.code[codeLength/2:]}, nil
}

// Approve hands the display that shows the code whatever secret issue makes for it. A code works once.
func (p *Pairings) Approve(typed string, now time.Time, issue func(from netip.Addr) (secret string, err error)) error {
	w := p.claim(plainCode(typed), now)
	if w == nil {
		return ErrWrongCode
	}
	secret, err := issue(w.from)
	p.mu.Lock()
	defer p.mu.Unlock()
	if w.approved = err == nil; w.approved {
		w.secret = secret
	}
	return err
}

func (p *Pairings) claim(code string, now time.Time) *pairing {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.forgetAbandoned(now)
	for _, w := range p.waiting {
		justReplaced := code != "" && w.former == code && now.Sub(w.issued) <= abandonedAfter
		if !w.approved && (w.code == code || justReplaced) {
			w.approved, w.heard = true, now
			return w
		}
	}
	return nil
}

func (p *Pairings) forgetAbandoned(now time.Time) {
	maps.DeleteFunc(p.waiting, func(_ auth.Digest, w *pairing) bool { return now.Sub(w.heard) > abandonedAfter })
}

func (p *Pairings) crowded(from netip.Addr) bool {
	fromThere := 0
	for _, w := range p.waiting {
		if w.from == from && !w.approved {
			fromThere++
		}
	}
	return fromThere >= maxPerAddress || len(p.waiting) >= maxWaiting
}

func (p *Pairings) unusedCode() string {
	for {
		code, used := randomCode(), false
		for _, w := range p.waiting {
			used = used || w.code == code || w.former == code
		}
		if !used {
			return code
		}
	}
}

func randomCode() string {
	var code []byte
	for len(code) < codeLength {
		var draw [1]byte
		_, _ = rand.Read(draw[:]) // It never fails.
		if i := int(draw[0] % 32); i < len(codeLetters) {
			code = append(code, codeLetters[i])
		}
	}
	return string(code)
}

// plainCode forgives letter case, spaces and dashes.
func plainCode(typed string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsSpace(r) || unicode.Is(unicode.Pd, r) {
			return -1
		}
		return unicode.ToUpper(r)
	}, typed)
}
