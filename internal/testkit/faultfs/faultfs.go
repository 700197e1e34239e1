// Package faultfs is a disk in memory that loses power, fails or fills up at a
// chosen operation. It is for tests, which open a store at its Location:
//
//	points := faultfs.Each(t, faultfs.PowerCut, 1, func(disk *faultfs.Disk) {
//		acknowledged := runUntilError(disk.Location()) // and close the store
//		disk.Restart()
//		verify(disk.Location(), acknowledged)
//	})
package faultfs

import (
	"crypto/rand"
	"sync"
	"syscall"
	"testing"

	"github.com/cockroachdb/pebble/vfs"

	"github.com/ramusdb/ramus/internal/base/volume"
)

// Fault is a way for a disk to go wrong.
type Fault int

const (
	// PowerCut fails one change to the disk, and all that follow it.
	PowerCut Fault = iota + 1
	// Error fails one operation of any kind, reads included.
	Error
	// Full fails one operation that needs room, and all that follow it. A write
	// that meets it first is left half done.
	Full
)

// effect says what an operation does to the disk.
type effect int

const (
	reads effect = iota
	frees
	grows
)

func (f Fault) affects(e effect) bool {
	return f == Error || f == PowerCut && e != reads || f == Full && e == grows
}

// Disk holds one store, which one session at a time may open. Open creates it.
type Disk struct {
	mem        *vfs.MemFS
	location   string
	unregister func()

	mu    sync.Mutex
	fault Fault
	// spare is how many operations the fault lets pass before it strikes.
	spare  int
	struck bool
}

// New returns a sound, empty disk that lasts until t ends.
func New(t testing.TB) *Disk {
	d := newDisk()
	t.Cleanup(d.unregister)
	return d
}

func newDisk() *Disk {
	d := &Disk{mem: vfs.NewStrictMem(), location: ":faultfs:" + rand.Text()}
	d.unregister = volume.Register(d.location, d.FS())
	return d
}

// Location is what to give storage.Open in place of a folder.
func (d *Disk) Location() string { return d.location }

// FS returns the disk as a file system.
func (d *Disk) FS() vfs.FS { return faultyFS{d.mem, d} }

// Arm makes a fault strike once it has let some operations pass.
func (d *Disk) Arm(fault Fault, after int) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.fault, d.spare, d.struck = fault, after, false
}

// Struck reports whether the fault last armed has happened.
func (d *Disk) Struck() bool {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.struck
}

// Restart makes the disk sound again. The store must be closed. What was not
// synced is lost, except after Full, which leaves its torn files in place.
func (d *Disk) Restart() {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.fault != Full {
		d.mem.ResetToSyncedState()
	}
	d.fault = 0
}

// admit returns the error for an operation, and whether it is the first to fail.
func (d *Disk) admit(e effect) (first bool, err error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if !d.fault.affects(e) || d.struck && d.fault == Error {
		return false, nil
	}
	if d.spare > 0 {
		d.spare--
		return false, nil
	}
	first, d.struck = !d.struck, true
	if d.fault == Full {
		return first, syscall.ENOSPC
	}
	return first, syscall.EIO
}

// Each calls run with a new disk for every step-th operation that a fault can
// strike, until a run ends before its fault. It returns how many struck.
func Each(t testing.TB, fault Fault, step int, run func(*Disk)) (points int) {
	t.Helper()
	for after := 0; !t.Failed(); after += step {
		if !strike(t, fault, after, run) {
			break
		}
		points++
	}
	return points
}

func strike(t testing.TB, fault Fault, after int, run func(*Disk)) bool {
	d := newDisk()
	defer func() {
		d.unregister()
		if t.Failed() {
			t.Logf("the fault was armed to strike after %d operations", after)
		}
	}()
	d.Arm(fault, after)
	run(d)
	return d.Struck()
}
