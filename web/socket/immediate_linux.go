package socket

import (
	"net"
	"syscall"
	"unsafe"

	"golang.org/x/sys/unix"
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
		// The call cannot wait, so the scheduler need not hear of it and wake a thread to stand in.
		sent, _, failure := unix.RawSyscall6(unix.SYS_SENDTO, descriptor,
			uintptr(unsafe.Pointer(unsafe.SliceData(data))), uintptr(len(data)), unix.MSG_DONTWAIT|unix.MSG_NOSIGNAL, 0, 0)
		if failure == 0 {
			written = int(sent)
		}
		return true
	}
	return func(next []byte) int {
		data, written = next, 0
		_ = raw.Write(write)
		data = nil
		return written
	}
}
