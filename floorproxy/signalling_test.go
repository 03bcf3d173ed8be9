package floorproxy

import (
	"testing"
	"time"

	"floorwatch/floorproxy/sipcall"
	"floorwatch/internal/testenv"
	"floorwatch/internal/wire/mcpt"
)

func TestACallThatFollowsAnotherAtOnceKeepsItsFirstTalker(t *testing.T) {
	server, speech := newRemote(t, "127.0.0.1"), newRemote(t, "127.0.0.1")
	group := server.group("fire")
	group.MediaLocal, group.MediaRemote = speech.console, speech.own
	w := start(t, group)
	l := w.all()[0]
	up := sipcall.CallUp{Channel: sipcall.Channel{Floor: server.own}, Answering: true}
	send := func(kind mcpt.Type, fields ...mcpt.Field) {
		queued := len(l.datagrams)
		server.send(kind, fields...)
		testenv.Eventually(t, "the datagram to be read", func() bool { return len(l.datagrams) > queued })
	}
	whileBusy := func(do func()) {
		busy, free := make(chan struct{}), make(chan struct{})
		defer close(free)
		l.post(func(time.Time) { close(busy); <-free })
		<-busy
		do()
	}

	// The new call's Taken is read before the leg has heard of the old call's end.
	whileBusy(func() {
		l.signalled(sipcall.CallDown{})
		l.signalled(up)
		send(mcpt.Taken, mcpt.GrantedParty("sip:first@example.org"), mcpt.Sequence(4))
	})
	w.awaitTalker("fire", "sip:first@example.org")

	// The old call's last Idle comes after its end, and must not make the new call's numbers look old.
	l.signalled(sipcall.CallDown{})
	w.settle()
	whileBusy(func() { send(mcpt.Idle, mcpt.Sequence(5)) })
	testenv.Eventually(t, "the Idle to be taken up", func() bool { return len(l.datagrams) == 0 })
	l.signalled(up)
	server.send(mcpt.Taken, mcpt.GrantedParty("sip:second@example.org"), mcpt.Sequence(1))
	w.awaitTalker("fire", "sip:second@example.org")
}
