package siplink

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strconv"
	"time"
)

const (
	maxTargets = 16
	// failureMemory is how long a target that failed is tried after the others.
	failureMemory = 5 * time.Minute
)

// Locator finds the SIP core's addresses (RFC 3263 4.2), and remembers which have failed. It is for
// one goroutine.
type Locator struct {
	// Server is HOST:PORT. With SRV, the port applies only if the host has no SRV records.
	Server string
	SRV    bool
	// Resolver is nil for the machine's own.
	Resolver *net.Resolver

	known  []netip.AddrPort
	failed map[netip.AddrPort]time.Time
}

// Failed puts a target last, and reports whether another has yet to be tried (RFC 3263 4.3).
func (l *Locator) Failed(target netip.AddrPort) (another bool) {
	if l.failed == nil {
		l.failed = map[netip.AddrPort]time.Time{}
	}
	l.failed[target] = time.Now()
	return slices.ContainsFunc(l.known, func(a netip.AddrPort) bool { return l.failed[a].IsZero() })
}

// targets come in the order in which to try them. While DNS is down, the last that it gave will do.
func (l *Locator) targets(ctx context.Context, transport string) ([]netip.AddrPort, error) {
	found, err := l.lookUp(ctx, transport)
	if len(found) > 0 {
		l.known = found[:min(len(found), maxTargets)]
	} else if l.known == nil {
		return nil, err
	}
	for target, at := range l.failed {
		if time.Since(at) > failureMemory {
			delete(l.failed, target)
		}
	}
	targets := slices.Clone(l.known)
	slices.SortStableFunc(targets, func(a, b netip.AddrPort) int { return l.failed[a].Compare(l.failed[b]) })
	return targets, nil
}

func (l *Locator) lookUp(ctx context.Context, transport string) (found []netip.AddrPort, err error) {
	host, digits, err := net.SplitHostPort(l.Server)
	port, portErr := strconv.ParseUint(digits, 10, 16)
	if err = errors.Join(err, portErr); err != nil {
		return nil, err
	}
	records := l.records(ctx, host, transport)
	if len(records) == 0 {
		records = []*net.SRV{{Target: host, Port: uint16(port)}}
	}
	for _, record := range records[:min(len(records), maxTargets)] {
		if record.Target == "." {
			err = fmt.Errorf("the SRV record of %s says that it has no SIP over %s: see sip.transport", host, transport)
			continue
		}
		limited, cancel := context.WithTimeout(ctx, connectTimeout)
		addresses, lookupErr := l.Resolver.LookupNetIP(limited, "ip", record.Target)
		cancel()
		if lookupErr != nil {
			err = cmp.Or(err, fmt.Errorf("cannot find the address of %s: %w", record.Target, lookupErr))
		}
		for _, address := range addresses {
			found = append(found, netip.AddrPortFrom(address.Unmap(), record.Port))
		}
	}
	return found, err
}

// records come by priority, and within one priority drawn by weight (RFC 2782).
func (l *Locator) records(ctx context.Context, host, transport string) []*net.SRV {
	if _, err := netip.ParseAddr(host); err == nil || host == "localhost" || !l.SRV {
		return nil
	}
	service := "sip"
	if transport == "tls" {
		service, transport = "sips", "tcp"
	}
	ctx, cancel := context.WithTimeout(ctx, connectTimeout)
	defer cancel()
	// Without records, for whatever reason, the name's own addresses apply.
	_, records, _ := l.Resolver.LookupSRV(ctx, service, transport, host)
	return records
}
