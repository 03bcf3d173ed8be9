package sipbody

import (
	"cmp"
	"encoding/binary"
	"encoding/xml"
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"unicode/utf8"

	"floorwatch/internal/wire/mcpt"
)

const maxIdentity = 1024

// ErrEncrypted is for XML under TS 24.379 6.6.
var ErrEncrypted = errors.New("the server encrypts its XML bodies, and the console has no key for them")

// Info is an mcptt-info body, TS 24.379 F.1. An absent indicator is not the same as a false one.
type Info struct {
	AccessToken, SessionType, RequestURI string
	CallingUser, CallingGroup            string
	Emergency, Alert, Peril              *bool
	Broadcast                            bool
	// AssociatedGroup is the member's own group, in a call of a regroup or broadcast group.
	AssociatedGroup        string
	OriginatedBy, ClientID string
	Alias, RequestType     string
	// Private is only written; PrivateOf reads it.
	Private Private
	// Location comes from the message's location part.
	Location *Location
}

// Location is a point in degrees.
type Location struct{ Lat, Lon float64 }

// Part writes the elements that a client sends, in the schema's order.
func (i Info) Part() Part {
	var params, extensions markup
	wrap := func(into *markup, name, wrapper markup, value string) {
		if value != "" {
			*into += fill(`<%s type="Normal"><%s>%s</%[2]s></%[1]s>`, name, wrapper, value)
		}
	}
	indicate := func(name markup, value *bool) {
		if value != nil {
			wrap(&params, name, "mcpttBoolean", strconv.FormatBool(*value))
		}
	}
	wrap(&params, "mcptt-access-token", "mcpttString", i.AccessToken)
	if i.SessionType != "" {
		params += fill("<session-type>%s</session-type>", i.SessionType)
	}
	wrap(&params, "mcptt-request-uri", "mcpttURI", i.RequestURI)
	wrap(&params, "mcptt-calling-group-id", "mcpttURI", i.CallingGroup)
	indicate("emergency-ind", i.Emergency)
	indicate("alert-ind", i.Alert)
	indicate("imminentperil-ind", i.Peril)
	if i.Broadcast {
		params += "<broadcast-ind>true</broadcast-ind>"
	}
	wrap(&params, "associated-group-id", "mcpttURI", i.AssociatedGroup)
	wrap(&params, "originated-by", "mcpttURI", i.OriginatedBy)
	wrap(&params, "mcptt-client-id", "mcpttString", i.ClientID)
	wrap(&extensions, "functional-alias-URI", "mcpttURI", i.Alias)
	if i.RequestType != "" {
		extensions += fill("<request-type>%s</request-type>", i.RequestType)
	}
	if extensions += i.Private.extensions(); extensions != "" {
		params += fill("<anyExt>%s</anyExt>", extensions)
	}
	return xmlPart(TypeInfo, `<mcpttinfo xmlns="urn:3gpp:ns:mcpttInfo:1.0"><mcptt-Params>%s</mcptt-Params></mcpttinfo>`, params)
}

// element is a value that may be bare or inside any wrapper.
type element struct {
	XMLName  xml.Name
	Type     string    `xml:"type,attr"`
	Text     string    `xml:",chardata"`
	Children []element `xml:",any"`
}

func (e element) value() string {
	if len(e.Children) > 0 {
		return e.Children[0].value()
	}
	return strings.TrimSpace(e.Text)
}

// find returns the first element of that name at any depth, or nil.
func (e element) find(name string) *element {
	for i, child := range e.Children {
		if child.XMLName.Local == name {
			return &e.Children[i]
		}
		if found := child.find(name); found != nil {
			return found
		}
	}
	return nil
}

// InfoOf returns a zero info for a message that has none.
func InfoOf(body Parts) (Info, error) {
	data, ok := body[TypeInfo]
	if !ok {
		return Info{}, nil
	}
	var root element
	if err := decodeXML("mcptt-info", data, &root); err != nil {
		return Info{}, err
	}
	var fault error
	text := func(name string) string {
		found := root.find(name)
		switch {
		case found == nil:
		case strings.EqualFold(found.Type, "Encrypted"):
			fault = ErrEncrypted
		case len(found.value()) > maxIdentity:
			fault = cmp.Or(fault, fmt.Errorf("%s is longer than %d bytes", name, maxIdentity))
		default:
			return found.value()
		}
		return ""
	}
	indicator := func(name string) *bool {
		word := text(name)
		value, err := strconv.ParseBool(word)
		if err != nil {
			if word != "" {
				fault = cmp.Or(fault, fmt.Errorf("%s is neither true nor false", name))
			}
			return nil
		}
		return &value
	}
	i := Info{
		SessionType:     text("session-type"),
		RequestURI:      text("mcptt-request-uri"),
		CallingUser:     text("mcptt-calling-user-id"),
		CallingGroup:    text("mcptt-calling-group-id"),
		Emergency:       indicator("emergency-ind"),
		Alert:           indicator("alert-ind"),
		Peril:           indicator("imminentperil-ind"),
		Broadcast:       IsTrue(indicator("broadcast-ind")),
		AssociatedGroup: text("associated-group-id"),
		OriginatedBy:    text("originated-by"),
		Alias:           text("functional-alias-URI"),
		Location:        locationOf(body[TypeLocation]),
	}
	// The receipt for a request of the console's own may echo its alert-ind (TS 24.379 6.3.3.1.20).
	if IsTrue(indicator("alert-ind-rcvd")) {
		i.Alert = nil
	}
	return i, fault
}

// An element's start, any wrapper's, and the text within.
var looseElement = regexp.MustCompile(`<(?:[\w.-]+:)?((?:emergency|alert|imminentperil)-ind|mcptt-calling-group-id)(\s[^<>]*)?>\s*(?:<[^/<>][^<>]*>)?([^<>]*)(</)?`)

// Salvage finds the signs of distress, and their group, in a body that could not be read. An encrypted
// indicator counts as true. It names nobody, since a name from a broken document could be a wrong one.
func Salvage(body []byte) (i Info) {
	indicators := map[string]**bool{"emergency-ind": &i.Emergency, "alert-ind": &i.Alert, "imminentperil-ind": &i.Peril}
	for _, match := range looseElement.FindAllStringSubmatch(string(body), maxParts) {
		value, encrypted := strings.TrimSpace(match[3]), strings.Contains(strings.ToLower(match[2]), "encrypted")
		raised, _ := strconv.ParseBool(value)
		switch indicator := indicators[match[1]]; {
		case indicator != nil && (raised || encrypted):
			*indicator = new(true)
		case indicator == nil && !encrypted && match[4] != "" && len(value) <= maxIdentity && utf8.ValidString(value):
			i.CallingGroup = cmp.Or(i.CallingGroup, value)
		}
	}
	return i
}

// InDistress reports whether an emergency, imminent peril or alert is raised.
func (i Info) InDistress() bool { return IsTrue(i.Emergency) || IsTrue(i.Alert) || IsTrue(i.Peril) }

// IsTrue reports whether an indicator is present and true.
func IsTrue(indicator *bool) bool { return indicator != nil && *indicator }

// locationOf returns nil for whatever it cannot read: an alert must get through without its place.
func locationOf(data []byte) *Location {
	var root element
	if data == nil || decodeXML("location", data, &root) != nil {
		return nil
	}
	return root.point()
}

func (e element) point() *Location {
	coordinate := e.find("CurrentCoordinate")
	if coordinate == nil {
		return nil
	}
	latitude, longitude := coordinate.find("latitude"), coordinate.find("longitude")
	if latitude == nil || longitude == nil {
		return nil
	}
	lat, latErr := strconv.ParseUint(latitude.value(), 10, 24)
	lon, lonErr := strconv.ParseUint(longitude.value(), 10, 24)
	if latErr != nil || lonErr != nil {
		return nil
	}
	// The two numbers are those of a floor message's Location, written in decimal.
	coded := binary.BigEndian.AppendUint64(nil, lat<<24|lon)[2:]
	var place Location
	place.Lat, place.Lon, _ = mcpt.Location{Type: mcpt.LocationCoordinates, Value: coded}.Degrees()
	return &place
}
