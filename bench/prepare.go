package main

import (
	"bytes"
	"context"
	_ "embed"
	"encoding/json"
	"errors"
	"log"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"

	"floorwatch/internal/wire/mcpt"
)

const account, password = "desk-1", "only for measuring"

//go:embed profiler.go.txt
var profiler []byte

// bench holds what every run starts from.
type bench struct {
	options
	work  string
	token string
	// frames are the console's own, which the references send too.
	frames frames
}

func (b *bench) seed() string { return filepath.Join(b.work, "seed") }

func (b *bench) prepare(ctx context.Context) (err error) {
	if b.binary == "" {
		log.Print("building the console")
		err = b.build(ctx)
	} else {
		b.binary, err = filepath.Abs(b.binary)
	}
	if err != nil {
		return err
	}
	log.Printf("making a history of %d bursts", b.history)
	history, err := pastTraffic(b.history)
	if err != nil {
		return err
	}
	if _, err := b.command(ctx, history, "import", "--data", b.seed(), "-"); err != nil {
		return err
	}
	if _, err := b.command(ctx, []byte(password+"\n"), "user", "add", "--data", b.seed(), "--name", account, "--role", "dispatcher"); err != nil {
		return err
	}
	token, err := b.command(ctx, nil, "token", "add", "--data", b.seed(), "--name", "screens", "--role", "dispatcher")
	if err != nil {
		return err
	}
	b.token = strings.TrimSpace(string(token))
	return b.sampleFrames(ctx)
}

func (b *bench) command(ctx context.Context, stdin []byte, args ...string) ([]byte, error) {
	command := exec.CommandContext(ctx, b.binary, args...)
	command.Stdin = bytes.NewReader(stdin)
	return output(command)
}

// build lays the profiler over the source when it is wanted, so that the product itself needs none.
func (b *bench) build(ctx context.Context) error {
	source, err := filepath.Abs(b.source)
	if err != nil {
		return err
	}
	b.binary = filepath.Join(b.work, "console")
	added, overlay, replace := filepath.Join(b.work, "profiler.go"), filepath.Join(b.work, "overlay.json"), map[string]string{}
	if b.profiles != "" {
		replace[filepath.Join(source, "cmd", "console", "profiler.go")] = added
		err = os.MkdirAll(b.profiles, 0o750)
	}
	described, _ := json.Marshal(map[string]any{"Replace": replace})
	if err := errors.Join(err, os.WriteFile(added, profiler, 0o600), os.WriteFile(overlay, described, 0o600)); err != nil {
		return err
	}
	_, err = output(exec.CommandContext(ctx, "go", "-C", source, "build", "-overlay", overlay, "-o", b.binary, "./cmd/console"))
	return err
}

// pastTraffic returns a capture of so many turns on 20 groups, ending an hour ago.
func pastTraffic(turns int) ([]byte, error) {
	const groups, spacing = 20, 100 * time.Millisecond
	var file bytes.Buffer
	writer, packet := pcapgo.NewWriter(&file), gopacket.NewSerializeBuffer()
	err := writer.WriteFileHeader(65535, layers.LinkTypeRaw)
	at := time.Now().Add(-time.Hour - 2*time.Duration(turns+groups)*spacing)
	for i := 0; i < 2*turns && err == nil; i++ {
		group, step := i%groups, i/groups
		m := mcpt.New(mcpt.Idle)
		if step%2 == 0 {
			m = mcpt.New(mcpt.Taken, mcpt.GrantedParty(userID(group, step/2)))
		}
		datagram, _ := m.Encode()
		ip := &layers.IPv4{Version: 4, TTL: 64, Protocol: layers.IPProtocolUDP, SrcIP: net.IP{192, 0, 2, 1}, DstIP: net.IP{192, 0, 2, 2}}
		udp := &layers.UDP{SrcPort: 42000, DstPort: layers.UDPPort(41000 + group)}
		err = gopacket.SerializeLayers(packet, gopacket.SerializeOptions{FixLengths: true}, ip, udp, gopacket.Payload(datagram))
		size := len(packet.Bytes())
		at = at.Add(spacing)
		err = errors.Join(err, writer.WritePacket(gopacket.CaptureInfo{Timestamp: at, CaptureLength: size, Length: size}, packet.Bytes()))
	}
	return file.Bytes(), err
}

// sampleFrames keeps what the console sends a screen for one Floor Taken and for one Floor Idle.
func (b *bench) sampleFrames(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, startPatience)
	defer cancel()
	n, err := newNetwork(1)
	if err != nil {
		return err
	}
	defer n.socket.Close()
	c, err := b.startConsole(ctx, n)
	if err != nil {
		return err
	}
	defer c.remove()
	socket, err := c.screen(b.view).connect(ctx)
	if err != nil {
		return err
	}
	defer func() { _ = socket.CloseNow() }()
	next := func(state string, failure error) (frame []byte) {
		for err = errors.Join(err, failure); err == nil; {
			_, frame, err = socket.Read(ctx)
			if bytes.Contains(frame, []byte(`data-state=\"`+state)) {
				break
			}
		}
		return frame
	}
	// A turn that began before the snapshot would have no frame of its own.
	for frame := []byte(nil); err == nil && !bytes.Contains(frame, []byte(`"clock"`)); {
		_, frame, err = socket.Read(ctx)
	}
	b.frames.Taken = next("taken", n.taken(0, 0))
	b.frames.Idle = next("idle", n.send(0, mcpt.Idle))
	return err
}
