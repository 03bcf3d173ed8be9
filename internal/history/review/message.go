package review

import (
	"cmp"
	"context"
	"encoding/hex"
	"fmt"
	"strings"
	"time"

	"floorwatch/internal/floor"
	"floorwatch/internal/history"
	"floorwatch/internal/wire/mcpt"
)

// The request and grant come just before a burst, and the Idle just after.
const (
	lookBefore = 2 * time.Second
	lookAfter  = 500 * time.Millisecond
	maxSteps   = 500
)

// Step is a journal entry from around a burst, with its datagram decoded.
type Step struct {
	floor.Event
	Seq      int64
	Messages []Message
}

// Message is a floor message in words.
type Message struct {
	Name   string
	Fields []Field
}

// Field is a floor message's field in words.
type Field struct{ Name, Value string }

// Steps returns what was journalled on a burst's group around it, and whether there was more than it shows.
func Steps(ctx context.Context, store history.Reader, burst floor.Burst, now time.Time) (steps []Step, more bool, err error) {
	end := cmp.Or(burst.End, now)
	for entry, err := range store.AllTraffic(ctx, history.Filter{Groups: []string{burst.Group}, From: burst.Start.Add(-lookBefore), To: end.Add(lookAfter)}) {
		if err != nil || len(steps) == maxSteps {
			return steps, true, err
		}
		steps = append(steps, Step{
			Event: entry.Event, Seq: entry.Seq, Messages: Decode(entry.Datagram),
		})
	}
	return steps, false, nil
}

// Decode puts into words as much of a datagram as can be read.
func Decode(datagram []byte) []Message {
	decoded, _ := mcpt.Decode(datagram)
	messages := make([]Message, len(decoded))
	for i, m := range decoded {
		messages[i].Name = m.Type.String()
		if m.AckRequired {
			messages[i].Name += ", to be acknowledged"
		}
		for _, field := range m.Fields {
			messages[i].Fields = append(messages[i].Fields, Field{field.ID().String(), strings.ToValidUTF8(valueInWords(m.Type, field), "\uFFFD")})
		}
	}
	return messages
}

func valueInWords(in mcpt.Type, field mcpt.Field) string {
	switch f := field.(type) {
	case mcpt.Duration:
		return fmt.Sprintf("%d s", f)
	case mcpt.RejectCause:
		return fmt.Sprintf("%d: %s", f.Code, f.Words(in))
	case mcpt.QueueInfo:
		return fmt.Sprintf("position %d, priority %d", f.Position, f.Priority)
	case mcpt.Indicator:
		return strings.Join(append([]string{fmt.Sprintf("0x%04X", uint16(f))}, floor.Indicators(f).Names()...), " ")
	case mcpt.AckedType:
		return mcpt.Type(f).String()
	case mcpt.TrackInfo:
		return fmt.Sprintf("%s, queueing %t, references %v", f.ParticipantType, f.Queueing, f.References)
	case mcpt.GrantedUsers:
		return strings.Join(f, ", ")
	case mcpt.FunctionalAliases:
		return strings.Join(f, ", ")
	case mcpt.QueuedUsers:
		return strings.Join(f, ", ")
	case mcpt.Location:
		return locationInWords(f)
	case mcpt.Locations:
		places := make([]string, len(f))
		for i, location := range f {
			places[i] = locationInWords(location)
		}
		return strings.Join(places, "; ")
	case mcpt.Unknown:
		return hex.EncodeToString(f.Value)
	}
	return fmt.Sprint(field)
}

func locationInWords(location mcpt.Location) string {
	if lat, lon, ok := location.Degrees(); ok {
		return fmt.Sprintf("%.5f, %.5f", lat, lon)
	}
	if location.Type == mcpt.LocationNotProvided {
		return "not provided"
	}
	return fmt.Sprintf("type %d: %x", location.Type, location.Value)
}
