//go:build !linux

package s3test

import "os/exec"

// EndWithParent does nothing on this system.
func EndWithParent(*exec.Cmd) {}
