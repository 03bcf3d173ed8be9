package config

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"net/url"
	"path"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
	_ "time/tzdata" // Small server images often lack the zone database.
	"unicode"

	"github.com/google/uuid"
)

// The functions here convert one value. Their errors say what to write instead.

const (
	day = 24 * time.Hour
	// maxIdentity is what the length byte of a floor control field can hold.
	maxIdentity = 255
	hostPattern = `[A-Za-z0-9_]([A-Za-z0-9_.-]{0,251}[A-Za-z0-9])?`
)

var (
	groupID = matching(`[A-Za-z0-9_][A-Za-z0-9_.-]{0,63}`,
		`write up to 64 letters, digits, hyphens, dots and underscores, such as "fire-1"; free text goes in name`)
	anyURI = matching(`[A-Za-z][A-Za-z0-9+.-]*:[^\s\pC<>"]+`,
		`write a URI of up to 255 bytes, such as "sip:name@example.org"`)
	sipURI = matching(`sips?:([^\s\pC<>"@?]+@)?(`+hostPattern+`|\[[0-9A-Fa-f:.]+\])(:\d{1,5})?(;[^\s\pC<>"?]+)?`,
		`write a SIP URI of up to 255 bytes, such as "sip:name@example.org"`)
	hostName         = matching(hostPattern, `write a host name alone, such as "console.example.org"`)
	resourcePriority = matching(`[A-Za-z0-9-]+\.[A-Za-z0-9-]+`, `write a namespace and a level, such as "mcpttp.15"`)
	pathSegments     = matching(`[A-Za-z0-9_.~/-]+`, `write a path of letters, digits and hyphens, such as "/radio/"`)
)

func matching(pattern, remedy string) func(string) (string, error) {
	whole := regexp.MustCompile(`^(?:` + pattern + `)$`)
	return func(text string) (string, error) {
		if len(text) > maxIdentity || !whole.MatchString(text) {
			return "", errors.New(remedy)
		}
		return text, nil
	}
}

func plainText(limit int) func(string) (string, error) {
	return func(text string) (string, error) {
		switch {
		case text == "" || len(text) > limit:
			return "", fmt.Errorf("write from 1 to %d bytes of text", limit)
		case strings.ContainsFunc(text, unicode.IsControl):
			return "", errors.New("it holds a control character; if you meant a backslash, use single quotes")
		}
		return text, nil
	}
}

func oneOf[T ~string](choices ...T) func(string) (T, error) {
	return func(text string) (T, error) {
		if choice := T(strings.ToLower(text)); slices.Contains(choices, choice) {
			return choice, nil
		}
		quoted := make([]string, len(choices))
		for i, choice := range choices {
			quoted[i] = strconv.Quote(string(choice))
		}
		return "", errors.New("write one of " + strings.Join(quoted, ", "))
	}
}

func duration(least, most time.Duration) func(string) (time.Duration, error) {
	return func(text string) (time.Duration, error) {
		value, err := time.ParseDuration(strings.ReplaceAll(text, " ", ""))
		if err != nil || value < least || value > most {
			return 0, fmt.Errorf(`write a time from %v to %v with its unit: ms, s, m or h`, least, most)
		}
		return value, nil
	}
}

// keepingTime refuses minutes, since "6m" meant as six months would destroy the history.
func keepingTime(text string) (time.Duration, error) {
	if text == "forever" {
		return 0, nil
	}
	for suffix, unit := range map[string]time.Duration{"h": time.Hour, "d": day} {
		digits, found := strings.CutSuffix(text, suffix)
		if count, err := strconv.ParseUint(strings.TrimSpace(digits), 10, 16); found && err == nil && count > 0 {
			return time.Duration(count) * unit, nil
		}
	}
	return 0, errors.New(`write a number of days or hours, such as "90d" or "36h", or "forever"`)
}

func timeZone(text string) (*time.Location, error) {
	zone, err := time.LoadLocation(text)
	if err != nil {
		return nil, errors.New(`write a name from the IANA time zone database, such as "Europe/London" or "UTC"`)
	}
	return zone, nil
}

func basePath(text string) (string, error) {
	if _, err := pathSegments(text); err != nil {
		return "", err
	}
	return strings.TrimSuffix(path.Clean("/"+text), "/") + "/", nil
}

func mapURL(text string) (string, error) {
	address, err := url.Parse(text)
	if err != nil || !slices.Contains([]string{"http", "https", "geo"}, address.Scheme) ||
		!strings.Contains(text, "{lat}") || !strings.Contains(text, "{lon}") {
		return "", errors.New(`write an address holding {lat} and {lon}, such as "https://maps.example.org/?at={lat},{lon}"`)
	}
	return text, nil
}

func clientID(text string) (string, error) {
	id, err := uuid.Parse(text)
	if err != nil {
		return "", errors.New(`write a UUID, such as "urn:uuid:5f0c2a1e-7b34-4d19-9a60-3c8e1d2b4f77"`)
	}
	return id.URN(), nil
}

func ipAddress(text string) (netip.Addr, error) {
	address, err := netip.ParseAddr(text)
	if err != nil || address.IsUnspecified() {
		return netip.Addr{}, errors.New(`write one IP address without a port, such as "192.0.2.10"`)
	}
	return address.Unmap(), nil
}

func ipPrefix(text string) (netip.Prefix, error) {
	if address, err := ipAddress(text); err == nil {
		return address.Prefix(address.BitLen())
	}
	prefix, err := netip.ParsePrefix(text)
	if err != nil {
		return netip.Prefix{}, errors.New(`write an IP address or a network, such as "127.0.0.1" or "192.0.2.0/24"`)
	}
	return prefix.Masked(), nil
}

// host takes a name or an IP address, and drops a port.
func host(text string) (string, error) {
	if name, _, err := net.SplitHostPort(text); err == nil && !strings.Contains(text, "/") {
		text = name
	}
	if address, err := netip.ParseAddr(strings.Trim(text, "[]")); err == nil {
		return address.String(), nil
	}
	return hostName(strings.ToLower(text))
}

func splitHostPort(text string) (name string, port uint16, ok bool) {
	name, digits, err := net.SplitHostPort(text)
	number, portErr := strconv.ParseUint(digits, 10, 16)
	return name, uint16(number), err == nil && portErr == nil
}

func webAddress(text string) (string, error) {
	name, _, ok := splitHostPort(text)
	if _, err := host(name); !ok || (name != "" && err != nil) {
		return "", errors.New(`write an address and a port, such as "127.0.0.1:8080", or ":8080" for every address`)
	}
	return text, nil
}

// serverAddress leaves the port out where the text does, since its default depends on the transport.
func serverAddress(text string) (string, error) {
	name, port, hasPort := splitHostPort(text)
	if !hasPort {
		name = strings.Trim(text, "[]")
	}
	_, notIP := netip.ParseAddr(name)
	_, notName := hostName(name)
	if (notIP != nil && notName != nil) || (hasPort && port == 0) {
		return "", errors.New(`write a host and a port, such as "sip.example.org:5060", without "sip:"`)
	}
	if !hasPort {
		return name, nil
	}
	return text, nil
}

// localAddress takes ":PORT" for every address of both IP versions.
func localAddress(text string) (netip.AddrPort, error) {
	name, port, ok := splitHostPort(text)
	switch name {
	case "":
		name = "::"
	case "localhost":
		name = "127.0.0.1"
	}
	address, err := netip.ParseAddr(name)
	if !ok || err != nil {
		return netip.AddrPort{}, errors.New(`write an IP address and a port up to 65535, such as "192.0.2.10:41000" or "[2001:db8::10]:41000"`)
	}
	return netip.AddrPortFrom(address.Unmap(), port), nil
}

func remoteAddress(text string) (netip.AddrPort, error) {
	address, err := localAddress(text)
	if err == nil && (address.Port() == 0 || address.Addr().IsUnspecified()) {
		return netip.AddrPort{}, errors.New("write the other side's own address and port: packets from anywhere else are dropped")
	}
	return address, err
}

func portRange(text string) (PortRange, error) {
	from, to, _ := strings.Cut(text, "-")
	first, firstErr := strconv.ParseUint(strings.TrimSpace(from), 10, 16)
	last, lastErr := strconv.ParseUint(strings.TrimSpace(to), 10, 16)
	if firstErr != nil || lastErr != nil || first == 0 || last < first {
		return PortRange{}, errors.New(`write the first and last port, such as "40000-40999"`)
	}
	return PortRange{uint16(first), uint16(last)}, nil
}
