//go:build !linux

package socket

// Only Linux can lock bytes of a folder for one descriptor. Elsewhere a session's
// file is its only proof of life.

func markOpen(_, _ string) (unmark func()) { return func() {} }

func markedOpen(string) []string { return nil }
