package s3test

import (
	"os/exec"
	"syscall"
)

// EndWithParent keeps a test that panics or times out from leaving a process behind.
func EndWithParent(cmd *exec.Cmd) { cmd.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL} }
