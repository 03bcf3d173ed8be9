//go:build !linux

package socket

import "net"

func immediateWriter(net.Conn) func([]byte) int { return nil }
