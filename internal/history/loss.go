package history

import (
	"strings"
	"time"

	"floorwatch/internal/floor"
)

// EventLoss is evidence that is known to be missing from a group's record. Unlike a gap, some of the
// time may have been recorded. Its Wait is the length of the span concerned, which it overlaps as a gap does.
const EventLoss floor.EventKind = "loss"

// LossKinds are all the kinds of event, gaps apart, that tell of missing evidence.
var LossKinds = []floor.EventKind{EventLoss, EventSpeechNotStored, floor.EventOmitted}

// LossCause is why evidence is missing. The names are stored and shown, so none is ever changed.
type LossCause string

// The causes.
const (
	// LossTruncated is packets of which a capture kept only the start.
	LossTruncated LossCause = "truncated packets"
	// LossDropped is packets that the capturing program says it dropped.
	LossDropped LossCause = "dropped packets"
	// LossSpeech is RTP packets whose sequence numbers never came, live or in a capture.
	LossSpeech LossCause = "lost speech"
	// LossUnread is traffic whose wrapping, framing or encryption could not be read.
	LossUnread LossCause = "unread traffic"
	// LossCaptureGap is a time that a capture does not cover: a missing file, or a damaged end.
	LossCaptureGap LossCause = "gap in the capture"
	// LossLeftOut is traffic that was read, but could not be placed or kept.
	LossLeftOut LossCause = "left out"
)

// Loss is what an EventLoss says.
type Loss struct {
	Cause LossCause
	Group string
	// From and To bound the time in which the loss lies.
	From, To time.Time
	// Burst is the burst concerned, or 0.
	Burst int64
	// Words says how much is missing, in whole sentences.
	Words string
}

// Event returns the loss as the journal holds it.
func (l Loss) Event() floor.Event {
	return floor.Event{
		At: l.From, Wait: max(l.To.Sub(l.From), 0), Kind: EventLoss, Group: l.Group, Burst: l.Burst,
		Detail: string(l.Cause) + ": " + l.Words,
	}
}

// LossOf reads an EventLoss.
func LossOf(e *floor.Event) Loss {
	cause, words, _ := strings.Cut(e.Detail, ": ")
	return Loss{Cause: LossCause(cause), Group: e.Group, From: e.At, To: e.At.Add(e.Wait), Burst: e.Burst, Words: words}
}
