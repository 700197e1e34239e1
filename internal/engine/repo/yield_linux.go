package repo

import "syscall"

// yieldProcessor lets another thread have this one's processor, if any is waiting for it.
func yieldProcessor() {
	_, _, _ = syscall.Syscall(syscall.SYS_SCHED_YIELD, 0, 0, 0) // It cannot fail.
}
