package sipcall

import (
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"floorwatch/internal/wire/sipbody"
)

func TestCallWhoseRefreshesAreAllRefusedIsJoinedAgain(t *testing.T) {
	t.Parallel()
	s := newServer(t, "tcp")
	s.on("INVITE", func(m *message) {
		m.accept("Session-Expires: 2;refresher=uac", "Allow: UPDATE", body(sipbody.TypeSDP, plainSDP))
	})
	s.refuse("UPDATE", "500 No Such Session")
	m, call := s.inCall()
	await[CallDown](m, "Fault:true", "could not be refreshed: 500")
	s.next("BYE", call.callID)
	await[CallUp](m)
}

func TestProbeThatFindsNoSession(t *testing.T) {
	t.Parallel()
	s := newServer(t, "tcp")
	s.account.KeepAlive = 50 * time.Millisecond
	s.refuse("OPTIONS", "404 Not Found")
	m, call := s.inCall()
	for range 3 {
		s.next("OPTIONS", call.callID)
	}
	if had[CallDown](m) > 0 {
		t.Fatal("a server that answers every OPTIONS with 404 lost its call")
	}
	s.on("OPTIONS", func(m *message) {
		if m.reply("200 OK"); m.Get("Call-ID") == call.callID {
			s.refuse("OPTIONS", "404 Not Found")
		}
	})
	await[CallDown](m, "Fault:true", "no longer has the call")
	await[CallUp](m)
}

// interrupted puts a pre-arranged group in a call and drops the connection. It answers each INVITE after that
// with what refusal gives, or accepts it if that is nil.
func (s *server) interrupted(refusal func(try int32) []string) *member {
	s.t.Helper()
	m := s.standingBy()
	s.newDialog().ask(200, "INVITE", invitationBody(plainSDP, ""))
	var tries atomic.Int32
	s.on("INVITE", func(m *message) {
		if lines := refusal(tries.Add(1)); lines != nil {
			m.reply(lines[0], lines[1:]...)
		} else {
			m.accept(body(sipbody.TypeSDP, plainSDP))
		}
	})
	s.dropConnection()
	await[CallDown](m, "Fault:true")
	return m
}

func TestRejoinOutlastsARefusalThatIsNotAboutTheCall(t *testing.T) {
	t.Parallel()
	for _, first := range []string{"500 Busy", "403 Forbidden\n" + `Warning: 399 x "120 no"`, "404 Not Found\n" + `Warning: 399 x "141 who"`} {
		t.Run(first[:3], func(t *testing.T) {
			t.Parallel()
			await[CallUp](newServer(t, "tcp").interrupted(func(try int32) []string {
				if try == 1 {
					return strings.Split(first, "\n")
				}
				return nil
			}))
		})
	}
}

func TestRejoinGivesUpOnASessionThatCannotBeReached(t *testing.T) {
	t.Parallel()
	m := newServer(t, "tcp").interrupted(func(int32) []string { return []string{"503 Service Unavailable"} })
	await[Progress](m, ready+" Problem:}")
}

func TestRemovalEndsACallThatBrokeDown(t *testing.T) {
	t.Parallel()
	s := newServer(t, "tcp")
	m, call := s.inCall()
	m.post(func() {
		m.fail(m.call, "a fault")
		// By the next turn of the group's loop, as when Remove finds it waiting.
		time.AfterFunc(50*time.Millisecond, m.Remove)
	})
	s.next("BYE", call.callID)
}

func TestInvitationThatArrivesByTwoPaths(t *testing.T) {
	t.Parallel()
	s := newServer(t, "tcp")
	m := s.standingBy()
	call := s.newDialog()
	fork := *call
	call.ask(200, "INVITE", invitationBody(plainSDP, ""))
	fork.ask(482, "INVITE", invitationBody(plainSDP, ""))
	call.ask(200, "OPTIONS")
	if had[CallDown](m) > 0 {
		t.Error("the copy ended the call")
	}
}
