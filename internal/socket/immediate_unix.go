//go:build unix

package socket

import (
	"net"
	"syscall"
)

// immediateWriter returns a function that writes as much as the kernel will take without waiting,
// or nil if the connection has no descriptor of its own. Errors are left for the blocking write to meet.
func immediateWriter(conn net.Conn) func([]byte) int {
	described, ok := conn.(syscall.Conn)
	if !ok {
		return nil
	}
	raw, err := described.SyscallConn()
	if err != nil {
		return nil
	}
	// One closure, made once, keeps each write free of allocation.
	var data []byte
	var written int
	write := func(descriptor uintptr) bool {
		written, _ = syscall.Write(int(descriptor), data)
		return true
	}
	return func(next []byte) int {
		data, written = next, 0
		_ = raw.Write(write)
		data = nil
		return max(written, 0)
	}
}
