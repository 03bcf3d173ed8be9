package export

import (
	"context"
	"encoding/json"
	"errors"
	"io"
	"iter"
	"net/netip"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"

	"floorwatch/internal/floor"
	"floorwatch/internal/history"
	"floorwatch/internal/history/review"
)

// A burst's messages are those on its group from a little before it to just after.
const (
	messagesBefore = time.Second
	messagesAfter  = 100 * time.Millisecond
)

// maxComments keeps a packet's block within what readers of pcapng accept.
const maxComments = 50

// eachTraffic visits the journal entries that go with a filter: those around the bursts that it
// selects, and, if it asks only for groups and times, all others within those too. It announces each
// burst a little before its start.
func eachTraffic(ctx context.Context, store history.Reader, filter history.Filter, announce func(*history.Burst), visit func(*history.Entry) error) error {
	nextBurst, stop := iter.Pull2(store.AllBursts(ctx, filter))
	defer stop()
	burst, err, more := nextBurst()
	if err != nil {
		return err
	}
	wide := filter.Span()
	if more && !filter.From.IsZero() && burst.Start.Add(-messagesBefore).Before(filter.From) {
		wide.From = burst.Start.Add(-messagesBefore)
	}
	if !filter.To.IsZero() {
		for last, err := range store.AllBursts(ctx, filter.At(filter.To)) {
			if err != nil {
				return err
			}
			if end := last.End.Add(messagesAfter); end.After(wide.To) {
				wide.To = end
			}
		}
	}
	wanted := map[string]time.Time{}
	for entry, failure := range store.AllTraffic(ctx, wide) {
		for failure == nil && more && !burst.Start.After(entry.At.Add(messagesBefore)) {
			end := burst.End.Add(messagesAfter)
			if burst.Open() {
				end = entry.At.AddDate(1, 0, 0)
			}
			if end.After(wanted[burst.Group]) {
				wanted[burst.Group] = end
			}
			announce(burst)
			burst, failure, more = nextBurst()
		}
		if failure != nil {
			return failure
		}
		inSpan := !entry.At.Before(filter.From) && (filter.To.IsZero() || entry.At.Before(filter.To))
		if inSpan && !filter.Narrow() || !entry.At.After(wanted[entry.Group]) {
			if err := visit(entry); err != nil {
				return err
			}
		}
	}
	return nil
}

// writeCapture gives each group an interface of its name. The journal holds no IP or UDP headers, so those are made up.
func writeCapture(ctx context.Context, w io.Writer, store history.Reader, filter history.Filter) error {
	list, err := store.Groups(ctx)
	if err != nil {
		return err
	}
	groups := review.IndexGroups(list)
	file, err := pcapgo.NewNgWriterInterface(w, pcapgo.NgInterface{Name: "floorwatch", LinkType: layers.LinkTypeRaw},
		pcapgo.NgWriterOptions{SectionInfo: pcapgo.NgSectionInfo{Application: "Floorwatch", Comment: "Floor control from the journal. " + review.Describe(filter, time.UTC)}})
	if err != nil {
		return err
	}
	interfaces := map[string]int{}
	packet := gopacket.NewSerializeBuffer()
	notes := burstNotes{}
	err = eachTraffic(ctx, store, filter, notes.add, func(e *history.Entry) (err error) {
		if e.Kind != floor.EventReceived && e.Kind != floor.EventSent && e.Kind != floor.EventMalformed {
			return nil
		}
		index, known := interfaces[e.Group]
		if !known {
			if index, err = file.AddInterface(pcapgo.NgInterface{Name: e.Group, Description: groups.Get(e.Group).Name, LinkType: layers.LinkTypeRaw}); err != nil {
				return err
			}
			interfaces[e.Group] = index
		}
		if err := frame(packet, e.From, e.To, e.Datagram); err != nil {
			return err
		}
		options := pcapgo.NgPacketOptions{Comments: notes.due(e), Flags: &pcapgo.NgEpbFlags{Direction: pcapgo.NgEpbFlagDirectionInbound}}
		if e.Kind != floor.EventMalformed && e.Detail != "" {
			options.Comments = append(options.Comments, e.Detail) // It names the key that protected the packet.
		}
		if e.Kind == floor.EventSent {
			options.Flags.Direction = pcapgo.NgEpbFlagDirectionOutbound
		}
		size := len(packet.Bytes())
		return file.WritePacketWithOptions(gopacket.CaptureInfo{Timestamp: e.At, CaptureLength: size, Length: size, InterfaceIndex: index}, packet.Bytes(), options)
	})
	return errors.Join(err, file.Flush())
}

// burstNotes puts each burst's record, as a comment, on its group's first packet from its start on.
// The packets alone do not tell whom a Floor Granted was for, nor when an end was inferred.
type burstNotes map[string][]history.Burst

func (n burstNotes) add(b *history.Burst) { n[b.Group] = append(n[b.Group], *b) }

func (n burstNotes) due(packet *history.Entry) (comments []string) {
	waiting := n[packet.Group]
	for ; len(waiting) > 0 && !waiting[0].Start.After(packet.At) && len(comments) < maxComments; waiting = waiting[1:] {
		record, _ := json.Marshal(RecordOf(&waiting[0]))
		comments = append(comments, string(record))
	}
	n[packet.Group] = waiting
	return comments
}

func frame(packet gopacket.SerializeBuffer, from, to netip.AddrPort, datagram []byte) error {
	source, destination := from.Addr().Unmap(), to.Addr().Unmap()
	var network interface {
		gopacket.NetworkLayer
		gopacket.SerializableLayer
	}
	// A socket bound to every address has no family of its own.
	isSix := func(a netip.Addr) bool { return a.Is6() && !a.IsUnspecified() }
	if isSix(source) || isSix(destination) {
		network = &layers.IPv6{Version: 6, HopLimit: 64, NextHeader: layers.IPProtocolUDP, SrcIP: new(source.As16())[:], DstIP: new(destination.As16())[:]}
	} else {
		network = &layers.IPv4{Version: 4, TTL: 64, Protocol: layers.IPProtocolUDP, SrcIP: new(source.As16())[12:], DstIP: new(destination.As16())[12:]}
	}
	udp := &layers.UDP{SrcPort: layers.UDPPort(from.Port()), DstPort: layers.UDPPort(to.Port())}
	if err := udp.SetNetworkLayerForChecksum(network); err != nil {
		return err
	}
	return gopacket.SerializeLayers(packet, gopacket.SerializeOptions{FixLengths: true, ComputeChecksums: true}, network, udp, gopacket.Payload(datagram))
}
