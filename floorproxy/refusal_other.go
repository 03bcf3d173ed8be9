//go:build !linux

package floorproxy

// Elsewhere a socket that is not connected is told nothing of ICMP errors, and only a press finds a dead peer.

func (s *socket) askForRefusals() {}

func (s *socket) refusals() []datagram { return nil }
