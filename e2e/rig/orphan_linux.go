package rig

import "syscall"

// A test that times out runs no clean-up, and would leave its consoles running.
func dieWithParent() *syscall.SysProcAttr { return &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL} }
