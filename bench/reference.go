package main

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"log"
	"net"
	"net/http"
	"net/netip"
	"os"
	"os/exec"
	"syscall"
	"time"

	"floorwatch/internal/wire/mcpt"
)

// referenceCommand makes this program one of the references, so that each has a process of its own as the console has.
const referenceCommand = "reference"

// frames are what the console sent for the first talker of the first group.
type frames struct{ Taken, Idle []byte }

// referenceSetup is given to a reference on its standard input.
type referenceSetup struct {
	Frames frames
	Floor  netip.AddrPort
	Groups int
}

// A fanOutServer takes screens over HTTP and sends each of them every frame.
type fanOutServer interface {
	http.Handler
	// ready makes of a payload what publish takes.
	ready(payload []byte) []byte
	publish(frame []byte) error
}

func (b *bench) runReference(ctx context.Context, s scenario, who subject, n *network) (result, error) {
	// One socket takes every group's messages, which spares the references a reader for each.
	for i := range n.groups {
		n.groups[i].to = n.groups[0].to
	}
	self, err := os.Executable()
	if err != nil {
		return result{}, err
	}
	setup, _ := json.Marshal(referenceSetup{b.frames, n.groups[0].to, s.groups})
	command := exec.Command(self, referenceCommand, string(who))
	command.Stdin = bytes.NewReader(setup)
	p, err := start(ctx, command)
	if err != nil {
		return result{}, err
	}
	defer func() { _ = p.stop(syscall.SIGKILL) }()
	to := endpoint{url: "ws://" + p.address}
	if who != theRelay {
		if to, err = centrifugeEndpoint(to.url); err != nil {
			return result{}, err
		}
	}
	return b.fanOut(ctx, s, n, to, func(measure func() error) error { return measure() })
}

func serveReference(name string) error {
	var setup referenceSetup
	err := json.NewDecoder(os.Stdin).Decode(&setup)
	var server fanOutServer = &relay{}
	if err == nil && subject(name) != theRelay {
		server, err = newCentrifuge(subject(name) == theBatchingCentrifuge)
	}
	if err != nil {
		return err
	}
	floor, err := net.ListenUDP("udp", net.UDPAddrFromAddrPort(setup.Floor))
	if err != nil {
		return err
	}
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return err
	}
	go func() { log.Fatal((&http.Server{Handler: server, ReadHeaderTimeout: time.Minute}).Serve(listener)) }()

	ready := readyFrames(setup, server)
	log.Printf("ready url=http://%s", listener.Addr())
	// Datagrams wait here rather than in the socket's buffer, which a slow subject would overflow.
	waiting := make(chan []byte, 1<<20)
	go func() {
		for frame := range waiting {
			if err := server.publish(frame); err != nil {
				log.Fatal(err)
			}
		}
	}()
	return follow(floor, ready, waiting)
}

// readyFrames makes every frame beforehand, by the talker's user ID.
func readyFrames(setup referenceSetup, server fanOutServer) map[string]*frames {
	all := map[string]*frames{}
	for group := range setup.Groups {
		for user := range usersPerGroup {
			adapt := func(sample []byte) []byte {
				named := bytes.ReplaceAll(sample, []byte("g0000u00"), fmt.Appendf(nil, "g0000u%02d", user))
				return server.ready(bytes.ReplaceAll(named, []byte(groupID(0)), []byte(groupID(group))))
			}
			all[userID(group, user)] = &frames{adapt(setup.Frames.Taken), adapt(setup.Frames.Idle)}
		}
	}
	return all
}

func follow(floor *net.UDPConn, ready map[string]*frames, out chan<- []byte) error {
	_ = floor.SetReadBuffer(4 << 20)
	talking := map[uint32]*frames{}
	for datagram := make([]byte, 1500); ; {
		size, err := floor.Read(datagram)
		if err != nil {
			return err
		}
		messages, _ := mcpt.Decode(datagram[:size])
		for _, m := range messages {
			if talker := ready[string(mcpt.Value[mcpt.GrantedParty](m))]; talker != nil {
				talking[m.SSRC] = talker
				out <- talker.Taken
			} else if last := talking[m.SSRC]; last != nil {
				out <- last.Idle
			}
		}
	}
}
