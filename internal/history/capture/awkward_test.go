package capture

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"floorwatch/db"
	"floorwatch/internal/floor"
	"floorwatch/internal/history"
	"floorwatch/internal/testenv"
)

func awkward(t *testing.T, names string) (files [][]byte) {
	for name := range strings.FieldsSeq(names) {
		files = append(files, must(os.ReadFile(testenv.Traffic(t, "awkward/"+name))))
	}
	return files
}

// told writes out each group's bursts, refusals and losses, in seconds from an origin.
func (i imported) told(origin time.Time) string {
	var groups []string
	short := strings.NewReplacer("sip:", "", "@example.org", "").Replace
	seconds := func(at time.Time) float64 { return at.Sub(origin).Seconds() }
	for _, group := range i.Groups {
		var lines []string
		for _, b := range i.bursts(group.ID) {
			lines = append(lines, strings.TrimSuffix(fmt.Sprintf("%s %g-%g %s", short(b.UserID), seconds(b.Start), seconds(b.End), b.EndReason), " released"))
		}
		for e, err := range i.store.AllEvents(i.t.Context(), db.Filter{Groups: []string{group.ID}}) {
			switch must(e, err).Kind {
			case floor.EventDenied, floor.EventRevoked:
				lines = append(lines, fmt.Sprintf("%s %s %g", short(e.Actor), e.Kind, seconds(e.At)))
			case history.EventLoss:
				lines = append(lines, string(history.LossOf(&e.Event).Cause))
			default:
			}
		}
		groups = append(groups, strings.Join(lines, ", "))
	}
	return strings.Join(groups, "; ")
}

func TestAwkwardCaptures(t *testing.T) {
	t.Parallel()
	const turns = "alice 1-3, bob 5-7, carol 9-11, alice 13-15"
	const call = turns + ", dave denied 6"
	const both = call + "; erin 2-4, frank 10-12"
	for _, c := range []struct {
		files, want string
		recordings  int
		warnings    []string
	}{
		{"plain.pcap", call, 4, nil},
		{"two-named-calls.pcap", both, 6, nil},
		{"two-calls-sdp-only.pcap", both, 6, nil},
		{"two-calls-encrypted-group.pcap", both, 6, nil},
		{"vntag.pcap", call, 4, nil},
		{"vntag-one-way.pcap", call, 4, nil},
		{"erspan2.pcap", call, 4, nil},
		{"erspan3.pcap", call, 4, nil},
		{"mpls.pcap", call, 4, nil},
		{"vxlan.pcap", call, 4, nil},
		{"tzsp.pcap", call, 4, nil},
		{"hep3.pcap", call, 0, nil},
		{"joined-backwards.pcap", call, 4, nil},
		{"slightly-out-of-order.pcap", "alice 1-4.9, bob 5-8.9, carol 9-12.9, alice 13-15, dave denied 6", 4, nil},
		{"clock-set-back.pcap", "alice 1-3, carol 2-4, bob 5-7, alice 6-8, dave denied 6", 4, nil},
		{"clock-set-back.pcap clock-set-back.pcap", "alice 1-3, carol 2-4, bob 5-7, alice 6-8, dave denied 6", 4, nil},
		{"two-taps.pcapng", call, 4, nil},
		{"two-taps-clocks-apart.pcapng", call, 4, nil},
		{"refused-twice.pcap", call + ", dave denied 6.7", 0, nil},
		{"rotated-3.pcap rotated-1.pcap rotated-2.pcap", call, 4, nil},
		{"rotated-2.pcap hep3.pcap erspan3.pcap two-taps-clocks-apart.pcapng", call, 4, nil},
		{"snaplen.pcap", turns + ", left out, truncated packets, dave denied 6", 0, []string{"snap length", "No speech was kept for 4 bursts"}},
		{"interface-drops.pcapng interface-drops.pcapng", turns + ", dropped packets, dave denied 6", 4, []string{"dropped 1,123 packets"}},
		{"rtp-gap.pcap", turns + ", lost speech, dave denied 6", 4, []string{"lacks 8 RTP packets of speech in 1 burst"}},
		{"type-in-body.pcap", "unread traffic", 0, []string{"the framing is not the standard's", "does not show that nobody talked"}},
		{"server-counts-octets.pcap", "unread traffic", 0, []string{"counts octets", "does not show that nobody talked"}},
	} {
		t.Run(c.files, func(t *testing.T) {
			got := importParts(t, awkward(t, c.files)...)
			if diff := cmp.Diff(c.want, got.told(time.Date(2026, time.March, 2, 10, 0, 0, 0, time.UTC))); diff != "" || got.Recordings != c.recordings {
				t.Errorf("%d recordings; history (-want +got):\n%s", got.Recordings, diff)
			}
			got.wantWarnings(c.warnings...)
		})
	}
}

func TestEncryptionThatLeavesTheNameInTheClearIsNamed(t *testing.T) {
	_, err := Import(t.Context(), newStore(t), Request{File: bytes.NewReader(awkward(t, "encrypted-name-in-clear.pcap")[0])})
	if !errors.As(err, new(UnreadableError)) || !strings.Contains(err.Error(), "floor control is encrypted (10 datagrams") {
		t.Errorf("error %v", err)
	}
}
