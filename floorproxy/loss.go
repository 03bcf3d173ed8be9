package floorproxy

import (
	"fmt"
	"time"

	"github.com/pion/rtp"

	"floorwatch/internal/floor"
	"floorwatch/internal/history"
)

const (
	// maxDropout and maxMisorder are how far a stream's numbers can jump and still be the same numbering (RFC 3550 A.1).
	maxDropout, maxMisorder = 3000, 100
	// A jump is a new numbering too if more packets are missing than could have been sent in the time.
	shortestPacket, worstJitter = 10 * time.Millisecond, time.Second
)

// lossCounts holds, for each burst under way, the RTP packets that its sequence numbers show to be missing.
type lossCounts map[int64]*lossCount

type lossCount struct {
	ssrc    uint32
	highest uint16
	heard   time.Time
	lost    int
	// awaited marks, by the low bits of their numbers, the lost packets that may yet come late.
	awaited  [128]bool
	from, to time.Time
}

// open makes room for a burst's count, so that a straggler of one that has ended starts none.
func (t *lossCounts) open(burst int64) {
	if *t == nil {
		*t = lossCounts{}
	}
	if (*t)[burst] == nil {
		(*t)[burst] = &lossCount{}
	}
}

// begin starts a burst's count at its first packet, and anew if it changes stream.
func (t lossCounts) begin(burst int64, packet *rtp.Header, now time.Time) {
	if c := t[burst]; c != nil && (c.heard.IsZero() || c.ssrc != packet.SSRC) {
		c.ssrc, c.highest, c.heard, c.awaited = packet.SSRC, packet.SequenceNumber, now, [128]bool{}
	}
}

// count takes every packet, since comfort noise, tones and keep-alives use up numbers too.
func (t lossCounts) count(packet *rtp.Header, now time.Time) {
	for _, c := range t {
		if c.ssrc == packet.SSRC && !c.heard.IsZero() {
			c.count(packet.SequenceNumber, now)
		}
	}
}

func (t lossCounts) keptAlive(data []byte, now time.Time) {
	var header rtp.Header
	if _, err := header.Unmarshal(data); err == nil && len(data) == rtpHeaderSize {
		t.count(&header, now)
	}
}

func (c *lossCount) count(number uint16, now time.Time) {
	slot := func(n uint16) *bool { return &c.awaited[int(n)%len(c.awaited)] }
	switch ahead := int(int16(number - c.highest)); {
	case ahead < -maxMisorder, ahead > maxDropout, time.Duration(ahead)*shortestPacket > now.Sub(c.heard)+worstJitter:
		clear(c.awaited[:])
	case ahead <= 0:
		if *slot(number) {
			*slot(number), c.lost = false, c.lost-1
		}
		return
	default:
		if ahead > 1 && c.lost == 0 {
			c.from = c.heard
		}
		for missing := c.highest + 1; missing != number; missing++ {
			*slot(missing), c.lost, c.to = true, c.lost+1, now
		}
		*slot(number) = false
	}
	c.highest, c.heard = number, now
}

// end forgets a burst, and returns the journal's entry if it lost any speech.
func (t lossCounts) end(burst floor.Burst) (_ floor.Event, lossy bool) {
	c := t[burst.ID]
	delete(t, burst.ID)
	if c == nil || c.lost == 0 {
		return floor.Event{}, false
	}
	packets := "packets"
	if c.lost == 1 {
		packets = "packet"
	}
	return history.Loss{
		Cause: history.LossSpeech, Group: burst.Group, From: c.from, To: c.to, Burst: burst.ID,
		Words: fmt.Sprintf("%d RTP %s of this burst never reached the console, as the sequence numbers show.", c.lost, packets),
	}.Event(), true
}
