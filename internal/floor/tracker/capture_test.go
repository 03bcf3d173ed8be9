package tracker

import (
	"encoding/binary"
	"encoding/csv"
	"fmt"
	"math"
	"os"
	"strconv"
	"testing"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"

	"floorwatch/internal/floor"
	"floorwatch/internal/floor/floortest"
	"floorwatch/internal/testenv"
	"floorwatch/internal/wire/mcpt"
)

func openTraffic(t *testing.T, name string) *os.File {
	file, err := os.Open(testenv.Traffic(t, name))
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { file.Close() })
	return file
}

func track(t *testing.T, name string, floorPort, speechPort layers.UDPPort) []floor.Burst {
	reader, err := pcapgo.NewReader(openTraffic(t, name+".pcap"))
	if err != nil {
		t.Fatal(err)
	}
	tracker := New(Config{Silence: t103, OffNetwork: name == "off-network", NextID: floortest.Counter()})
	var now time.Time
	for packet := range gopacket.NewPacketSource(reader, reader.LinkType()).Packets() {
		udp, ok := packet.TransportLayer().(*layers.UDP)
		now = packet.Metadata().Timestamp
		switch {
		case ok && udp.DstPort == speechPort:
			tracker.Speech(binary.BigEndian.Uint32(udp.Payload[8:]), now)
		case ok && udp.DstPort == floorPort:
			messages, err := mcpt.Decode(udp.Payload)
			if err != nil {
				t.Fatal(err)
			}
			for _, m := range messages {
				tracker.Message(m, now)
			}
		}
	}
	tracker.Tick(now.Add(time.Minute))
	bursts := floortest.Ledger{}
	bursts.Save(t, tracker.Changes())
	return bursts.InOrder()
}

// The captures are runs of NIST's public-safety ns-3 model; the truth comes from that simulator's own state.
func TestCapturesGiveTheirTrueTurns(t *testing.T) {
	for _, c := range []struct {
		name, group   string
		floor, speech layers.UDPPort
	}{
		{"basic", "1", 11004, 9004}, {"queueing", "1", 11005, 9005}, {"dual-floor", "1", 11004, 9004},
		{"three-groups", "1", 11003, 9003}, {"three-groups", "2", 11007, 9007}, {"three-groups", "3", 11011, 9011},
		{"off-network", "1", 9000, 9001},
	} {
		t.Run(c.name+" "+c.group, func(t *testing.T) {
			rows, err := csv.NewReader(openTraffic(t, c.name+".truth.csv")).ReadAll()
			if err != nil {
				t.Fatal(err)
			}
			bursts, turns := track(t, c.name, c.floor, c.speech), 0
			for _, row := range rows[1:] {
				if row[4] != c.group {
					continue
				}
				if turns++; turns <= len(bursts) {
					compareTurn(t, row, bursts[turns-1])
				}
			}
			if turns == 0 || turns != len(bursts) {
				t.Errorf("%d bursts for %d turns", len(bursts), turns)
			}
		})
	}
}

func compareTurn(t *testing.T, row []string, got floor.Burst) {
	off := func(column int, at time.Time) bool {
		want, err := strconv.ParseFloat(row[column], 64)
		return err == nil && math.Abs(float64(at.UnixMicro())/1e6-want) > 0.3
	}
	want := ""
	if row[9] == "1" {
		want = fmt.Sprintf("sip:user%s@nist.test", row[2])
	}
	if got.UserID != want || got.SSRC == nil || fmt.Sprint(*got.SSRC) != row[2] || off(0, got.Start) || off(1, got.End) {
		t.Errorf("turn %v became %q from %d to %d ms", row, got.UserID, got.Start.UnixMilli(), got.End.UnixMilli())
	}
}
