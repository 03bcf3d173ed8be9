package probe

import (
	"encoding/binary"
	"io"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"

	"floorwatch/floorproxy/network/fetch"
	"floorwatch/internal/config"
)

const (
	maxCapture = 64 << 20
	// maxPacket is the most that Wireshark reads.
	maxPacket = 262144

	// Wireshark's "upper PDU" link type carries messages as they are inside TLS, each after a list of tags.
	upperPDU                   layers.LinkType = 252
	tagEnd, tagDissector                       = 0, 12
	tagSource4, tagSource6                     = 20, 22
	tagPortType, tagSourcePort                 = 24, 25
	portTypeTCP, portTypeUDP   uint32          = 2, 3
)

// Capture holds a probe's messages. They are blanked as they are written, when every secret is known.
type Capture struct {
	account config.SIP
	// blankSession is nil without a session.
	blankSession func(string) string

	mu      sync.Mutex
	packets []packet
	size    int
	full    bool
}

type packet struct {
	at                      time.Time
	protocol, text, comment string
	// from and to are not valid for HTTP.
	from, to netip.AddrPort
}

func newCapture(cfg *config.Config) *Capture { return &Capture{account: cfg.SIP} }

func (c *Capture) add(p packet) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.size += len(p.text); c.size > maxCapture {
		c.full = true
	} else {
		c.packets = append(c.packets, p)
	}
}

func (c *Capture) addSIP(from, to netip.AddrPort, message []byte) {
	c.add(packet{at: time.Now(), protocol: "sip", text: string(message), from: from, to: to})
}

func (c *Capture) addHTTP(exchange fetch.Exchange) {
	server := exchange.Request.URL.Scheme + "://" + exchange.Request.URL.Host
	request := packet{at: exchange.Began, protocol: "http", text: requestText(exchange), comment: "To " + server}
	if exchange.Response == nil {
		request.comment += ", which gave no answer"
		c.add(request)
		return
	}
	c.add(request)
	c.add(packet{at: time.Now(), protocol: "http", text: responseText(exchange), comment: "From " + server + exchange.Request.URL.EscapedPath()})
}

// Write writes pcapng.
func (c *Capture) Write(w io.Writer) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	about := "A probe's messages as they are inside TLS, with secrets blanked."
	if c.full {
		about += " The last are left out for their size."
	}
	file, err := pcapgo.NewNgWriterInterface(w, pcapgo.NgInterface{Name: "probe", LinkType: upperPDU},
		pcapgo.NgWriterOptions{SectionInfo: pcapgo.NgSectionInfo{Application: "Floorwatch", Comment: about}})
	if err != nil {
		return err
	}
	var secrets fetch.Secrets
	for _, path := range []string{c.account.PasswordFile, c.account.AccessTokenFile} {
		secret, _ := config.ReadSecret(path) // What cannot be read was not sent.
		secrets.Add(secret)
	}
	blank := func(text string) string {
		if text = secrets.Blank(blankByPlace(text)); c.blankSession != nil {
			return c.blankSession(text)
		}
		return text
	}
	slices.SortStableFunc(c.packets, func(a, b packet) int { return a.at.Compare(b.at) })
	for _, p := range c.packets {
		data, options := append(c.tags(p), blank(p.text)...), pcapgo.NgPacketOptions{}
		if p.comment != "" {
			options.Comments = []string{blank(p.comment)}
		}
		kept := min(len(data), maxPacket)
		if err := file.WritePacketWithOptions(gopacket.CaptureInfo{Timestamp: p.at, CaptureLength: kept, Length: len(data)}, data[:kept], options); err != nil {
			return err
		}
	}
	return file.Flush()
}

func (c *Capture) tags(p packet) (tags []byte) {
	add := func(tag uint16, value []byte) {
		value = append(value, make([]byte, -len(value)&3)...)
		tags = append(binary.BigEndian.AppendUint16(binary.BigEndian.AppendUint16(tags, tag), uint16(len(value))), value...)
	}
	add(tagDissector, []byte(p.protocol))
	if p.from.IsValid() {
		portType := portTypeTCP
		if c.account.Transport == "udp" {
			portType = portTypeUDP
		}
		add(tagPortType, binary.BigEndian.AppendUint32(nil, portType))
		// Each tag of a destination follows that of the source.
		for i, end := range []netip.AddrPort{p.from, p.to} {
			if end.Addr().Is4() {
				add(tagSource4+uint16(i), end.Addr().AsSlice())
			} else {
				add(tagSource6+uint16(i), end.Addr().AsSlice())
			}
			add(tagSourcePort+uint16(i), binary.BigEndian.AppendUint32(nil, uint32(end.Port())))
		}
	}
	add(tagEnd, nil)
	return tags
}
