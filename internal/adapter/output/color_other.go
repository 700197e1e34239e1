//go:build !windows

package output

import "os"

func enableColor(*os.File) bool { return true }
