package capture

import (
	"encoding/csv"
	"errors"
	"fmt"
	"maps"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"floorwatch/db"
	"floorwatch/internal/testenv"
)

// trueTurn is a row of a truth file, which comes from the state of NIST's simulator rather than from its packets.
type trueTurn struct {
	start, end float64
	ssrc       string
	told       bool
}

func readTruth(t *testing.T, name string) map[string][]trueTurn {
	file := must(os.Open(testenv.Traffic(t, name+".truth.csv")))
	defer file.Close()
	groups := map[string][]trueTurn{}
	for _, row := range must(csv.NewReader(file).ReadAll())[1:] {
		end, _ := strconv.ParseFloat(row[1], 64)
		groups[row[4]] = append(groups[row[4]], trueTurn{must(strconv.ParseFloat(row[0], 64)), end, row[2], row[9] == "1"})
	}
	return groups
}

func near(at time.Time, seconds float64) bool {
	return math.Abs(float64(at.UnixMicro())/1e6-seconds) <= 0.3
}

func checkAgainstTruth(t *testing.T, got imported, truth map[string][]trueTurn) {
	if len(got.Groups) != len(truth) {
		t.Fatalf("%d groups, want %d", len(got.Groups), len(truth))
	}
	got.wantWarnings("in no known codec")
	// Groups come in order of appearance.
	expected := slices.SortedFunc(maps.Values(truth), func(a, b []trueTurn) int { return int(1000 * (a[0].start - b[0].start)) })
	for g, turns := range expected {
		bursts := got.bursts(got.Groups[g].ID)
		if len(bursts) != len(turns) {
			t.Fatalf("%d bursts for %d turns", len(bursts), len(turns))
		}
		for i, turn := range turns {
			b, user := bursts[i], ""
			if turn.told {
				user = "sip:user" + turn.ssrc + "@nist.test"
			}
			if b.UserID != user || b.SSRC == nil || fmt.Sprint(*b.SSRC) != turn.ssrc || !b.Imported ||
				!near(b.Start, turn.start) || turn.end != 0 && !near(b.End, turn.end) {
				t.Errorf("turn %+v became %q from %d to %d ms", turn, b.UserID, b.Start.UnixMilli(), b.End.UnixMilli())
			}
		}
	}
}

func editcap(t *testing.T, input string, options ...string) string {
	output := filepath.Join(t.TempDir(), "rewritten")
	if out, err := exec.Command(testenv.Tool(t, "editcap"), append(options, input, output)...).CombinedOutput(); err != nil {
		t.Fatalf("editcap: %v: %s", err, out)
	}
	return output
}

func gzipped(t *testing.T, input string) []byte {
	return must(exec.Command(testenv.Tool(t, "gzip"), "-c", input).Output())
}

func TestCapturesImportToTheirTrueTurns(t *testing.T) {
	for capture, truthName := range map[string]string{
		"basic": "basic", "queueing": "queueing", "dual-floor": "dual-floor", "three-groups": "three-groups",
		"off-network": "off-network", "basic-at-server": "basic",
	} {
		t.Run(capture, func(t *testing.T) {
			original, truth := testenv.Traffic(t, capture+".pcap"), readTruth(t, truthName)
			checkAgainstTruth(t, importFile(t, original), truth)
			checkAgainstTruth(t, importBytes(t, gzipped(t, editcap(t, original, "-F", "nsecpcap"))), truth)
			checkAgainstTruth(t, importBytes(t, gzipped(t, editcap(t, original, "-F", "pcapng", "-a", "3:a remark"))), truth)
			checkAgainstTruth(t, importFile(t, editcap(t, original, "-F", "pcapng", "-C", "14", "-L", "-T", "rawip")), truth)
		})
	}
}

func TestServerCaptureNeedsNoLegThatOnlyListens(t *testing.T) {
	talkers := filepath.Join(t.TempDir(), "talkers.pcapng")
	must(exec.Command(testenv.Tool(t, "tshark"), "-r", testenv.Traffic(t, "basic-at-server.pcap"), "-Y", "not ip.addr == 10.2.5.1", "-w", talkers).Output())
	got := importFile(t, talkers)
	checkAgainstTruth(t, got, readTruth(t, "basic"))
	denied := map[string]bool{}
	for event, err := range got.store.AllEvents(t.Context(), db.Filter{}) {
		if must(event, err).Kind == "denied" {
			denied[event.Actor] = true
		}
	}
	if got.Groups[0].Legs != 4 || !denied["sip:user3@nist.test"] {
		t.Errorf("%d legs; denied %v", got.Groups[0].Legs, denied)
	}
}

func TestEveryPacketCapturedTwiceCountsOnce(t *testing.T) {
	for _, name := range []string{"queueing", "dual-floor", "off-network"} {
		original, doubled := testenv.Traffic(t, name+".pcap"), filepath.Join(t.TempDir(), "doubled.pcapng")
		must(exec.Command(testenv.Tool(t, "mergecap"), "-w", doubled, original, editcap(t, original, "-t", "0.00002")).Output())
		checkAgainstTruth(t, importFile(t, doubled), readTruth(t, name))
	}
}

func TestNonstandardFramingIsNamed(t *testing.T) {
	file := must(os.Open(testenv.Traffic(t, "nonstandard-framing.pcap")))
	defer file.Close()
	store := newStore(t)
	_, err := Import(t.Context(), store, Request{File: file})
	if !errors.As(err, new(UnreadableError)) || !strings.Contains(err.Error(), "61 floor control datagrams") || !strings.Contains(err.Error(), "counts octets, not 32-bit words") {
		t.Errorf("error %v", err)
	}
	if groups := must(store.Groups(t.Context())); len(groups) > 0 {
		t.Errorf("it left groups %v", groups)
	}
}
