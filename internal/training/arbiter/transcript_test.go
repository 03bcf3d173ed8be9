package arbiter

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"floorwatch/internal/wire/mcpt"
)

// stage is an arbiter on a clock of its own, whose members are known by their user IDs.
type stage struct {
	*Arbiter
	t      *testing.T
	now    time.Time
	member map[string]*Member
}

func newStage(t *testing.T, rules Rules, names ...string) *stage {
	s := &stage{Arbiter: New(rules, 1), t: t, now: time.Unix(1e9, 0), member: map[string]*Member{}}
	for _, name := range names {
		s.member[name] = &Member{UserID: name, Queueing: true, MaxPriority: 255}
		s.Join(s.member[name])
	}
	s.Deliveries()
	return s
}

func (s *stage) from(name string, kind mcpt.Type, fields ...mcpt.Field) *stage {
	s.Receive(s.now, s.member[name], mcpt.New(kind, fields...))
	return s
}

func (s *stage) asks(name string, priority mcpt.Priority, fields ...mcpt.Field) *stage {
	return s.from(name, mcpt.Request, append(fields, priority)...)
}

func (s *stage) releases(name string) *stage { return s.from(name, mcpt.Release) }

// wait moves the clock on, stopping at each deadline.
func (s *stage) wait(d time.Duration) *stage {
	end := s.now.Add(d)
	for due := s.Deadline(); !due.IsZero() && !due.After(end); due = s.Deadline() {
		s.now = due
		s.Tick(due)
	}
	s.now = end
	return s
}

// speaks sends a packet now and then after each of so many seconds.
func (s *stage) speaks(name string, seconds int) *stage {
	s.Speech(s.now, s.member[name], 0)
	for range seconds {
		s.wait(time.Second).Speech(s.now, s.member[name], 0)
	}
	return s
}

func (s *stage) skip() { s.Deliveries() }

// sends checks all that was sent since the last check. Each line is "RECEIVERS: MESSAGE".
func (s *stage) sends(want ...string) {
	s.t.Helper()
	var got []string
	previous := ""
	for _, d := range s.Deliveries() {
		if _, err := d.Message.Encode(); err != nil {
			s.t.Error(err)
		}
		text := brief(d.Message)
		if text == previous {
			got[len(got)-1] = strings.Replace(got[len(got)-1], ":", " "+d.To.UserID+":", 1)
		} else {
			got = append(got, d.To.UserID+": "+text)
		}
		previous = text
	}
	if diff := cmp.Diff(want, got); diff != "" {
		s.t.Fatalf("sent (-want +got):\n%s", diff)
	}
}

// brief writes a message with the fields that tests care about, and indicator bits by their letters.
func brief(m mcpt.Message) string {
	words := []string{strings.TrimPrefix(m.Type.String(), "Floor ")}
	for _, field := range m.Fields {
		switch f := field.(type) {
		case mcpt.GrantedParty, mcpt.UserID, mcpt.FunctionalAlias, mcpt.GrantedUsers, mcpt.QueuedUsers:
			words = append(words, fmt.Sprint(f))
		case mcpt.Duration:
			words = append(words, fmt.Sprintf("%ds", f))
		case mcpt.RejectCause:
			words = append(words, fmt.Sprintf("#%d", f.Code))
		case mcpt.QueueInfo:
			words = append(words, fmt.Sprint(f.Position))
		case mcpt.QueuePurpose, mcpt.QueueResult:
			words = append(words, fmt.Sprintf("%d", f))
		case mcpt.TrackInfo:
			words = append(words, fmt.Sprint("via", f.References))
		case mcpt.Permission:
			if !f {
				words = append(words, "listen-only")
			}
		case mcpt.Indicator:
			for i, letter := range "ABCDEFGHI" {
				if letter != 'A' && letter != 'F' && f.Has(mcpt.NormalCall>>i) {
					words = append(words, string(letter))
				}
			}
		}
	}
	return strings.Join(words, " ")
}
