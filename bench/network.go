package main

import (
	"context"
	"fmt"
	"net"
	"net/netip"
	"sync/atomic"
	"time"

	"floorwatch/internal/wire/mcpt"
)

// usersPerGroup take turns, so that a name on a screen tells which turn it shows.
const usersPerGroup = 32

func groupID(group int) string { return fmt.Sprintf("g%04d", group) }

func userID(group, turn int) string {
	return fmt.Sprintf("sip:g%04du%02d@example.org", group, turn%usersPerGroup)
}

// network plays the floor control server of every group.
type network struct {
	socket *net.UDPConn
	groups []groupLeg
	sent   int
	began  time.Time
}

type groupLeg struct {
	to       netip.AddrPort
	sequence mcpt.Sequence
	// announced holds when each turn's Floor Taken was sent, since the network began, and turns how many have been.
	announced []time.Duration
	turns     atomic.Int32
}

func listenUDP() (*net.UDPConn, error) {
	return net.ListenUDP("udp", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
}

func addressOf(socket *net.UDPConn) netip.AddrPort {
	return netip.MustParseAddrPort(socket.LocalAddr().String())
}

// newNetwork finds a free port for each group's other end.
func newNetwork(groups int) (*network, error) {
	socket, err := listenUDP()
	if err != nil {
		return nil, err
	}
	n := &network{socket: socket, groups: make([]groupLeg, groups), began: time.Now()}
	for i := range n.groups {
		free, err := listenUDP()
		if err != nil {
			return nil, err
		}
		defer free.Close()
		n.groups[i].to = addressOf(free)
	}
	return n, nil
}

// send puts the group's number in the header's SSRC, where the references read it.
func (n *network) send(group int, kind mcpt.Type, fields ...mcpt.Field) error {
	leg := &n.groups[group]
	leg.sequence++
	datagram, err := mcpt.Message{Type: kind, SSRC: uint32(group), Fields: append(fields, leg.sequence, mcpt.NormalCall)}.Encode()
	if err == nil {
		n.sent++
		_, err = n.socket.WriteToUDPAddrPort(datagram, leg.to)
	}
	return err
}

func (n *network) taken(group, turn int) error {
	return n.send(group, mcpt.Taken, mcpt.GrantedParty(userID(group, turn)), mcpt.FunctionalAlias("sip:engine-7@example.org"))
}

// plan makes room for so many more messages' turns. Screens read it, so it comes before they connect.
func (n *network) plan(messages int) {
	for i := range n.groups {
		n.groups[i].announced = make([]time.Duration, messages/len(n.groups)/2+2)
	}
}

// play sends the messages numbered from first to before last, at an even rate. Each group has Floor Taken and Floor Idle in turn.
func (n *network) play(ctx context.Context, first, last, rate int) error {
	start := time.Now()
	for i := first; i < last && ctx.Err() == nil; i++ {
		time.Sleep(time.Until(start.Add(time.Duration(i-first) * time.Second / time.Duration(rate))))
		group := i % len(n.groups)
		var err error
		if leg := &n.groups[group]; (i/len(n.groups)+group)%2 == 0 {
			turn := int(leg.turns.Load())
			leg.announced[turn] = time.Since(n.began)
			leg.turns.Add(1)
			err = n.taken(group, turn)
		} else {
			err = n.send(group, mcpt.Idle)
		}
		if err != nil {
			return err
		}
	}
	return ctx.Err()
}
