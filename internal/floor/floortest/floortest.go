// Package floortest holds what the machines' tests share: messages, and short forms of what is shown and recorded.
// Only tests import it.
package floortest

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"floorwatch/internal/floor"
	"floorwatch/internal/wire/mcpt"
)

var Epoch = time.Date(2026, 3, 1, 12, 0, 0, 0, time.UTC)

func Counter() func() int64 {
	var last int64
	return func() int64 { last++; return last }
}

func Taken(user string, fields ...mcpt.Field) mcpt.Message {
	if user != "" {
		fields = append(fields, mcpt.GrantedParty(user))
	}
	return mcpt.New(mcpt.Taken, fields...)
}

func Idle(fields ...mcpt.Field) mcpt.Message { return mcpt.New(mcpt.Idle, fields...) }

func Label(t floor.Talker) string {
	name := t.UserID
	if t.Private {
		name = "private"
	} else if name == "" {
		name = "?"
	}
	if t.Alias != "" {
		name += "/" + t.Alias
	}
	return name
}

func Shown(p floor.Picture) string {
	if len(p.Talkers) == 0 {
		return string(p.State)
	}
	var names []string
	for _, talker := range p.Talkers {
		names = append(names, Label(talker.Talker))
	}
	return strings.Join(names, " ")
}

// A Ledger keeps the newest state of each burst, as the database does, and insists that a closed one stays as it is.
type Ledger map[int64]floor.Burst

func (l Ledger) Save(t interface{ Fatalf(string, ...any) }, changes []floor.Burst) {
	for _, b := range changes {
		if old, ok := l[b.ID]; ok && !old.Open() {
			t.Fatalf("burst %d changed after it was closed: %+v", b.ID, b)
		}
		if !b.Open() && b.Duration < 0 {
			t.Fatalf("burst %d ends before it starts: %+v", b.ID, b)
		}
		l[b.ID] = b
	}
}

func (l Ledger) InOrder() []floor.Burst {
	return slices.SortedFunc(maps.Values(l), func(a, b floor.Burst) int { return int(a.ID - b.ID) })
}

func (l Ledger) String() string {
	var lines []string
	for _, b := range l.InOrder() {
		line := fmt.Sprintf("%s %d-", Label(b.Talker), b.Start.Sub(Epoch).Milliseconds())
		if !b.Open() {
			line += fmt.Sprintf("%d %s", b.End.Sub(Epoch).Milliseconds(), b.EndReason)
		}
		lines = append(lines, line)
	}
	return strings.Join(lines, "; ")
}

// By is an off-network message from a user and its SSRC.
func By(ssrc uint32, kind mcpt.Type, user string, fields ...mcpt.Field) mcpt.Message {
	return mcpt.Message{Type: kind, SSRC: ssrc, Fields: append([]mcpt.Field{mcpt.UserID(user)}, fields...)}
}
