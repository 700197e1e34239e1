package socket

import (
	"io/fs"
	"os"
	"path/filepath"
	"time"

	"github.com/ramusdb/ramus/storage/internal/local"
)

// repairInterval is how often a session checks that others can still find it.
const repairInterval = 100 * time.Millisecond

// repair runs until the session closes. It puts back the session's file, its
// socket and the owner's name if they are removed or replaced, and makes an idle
// owner step down if it has lost its lock.
func (b *Backend) repair() {
	ticker := time.NewTicker(repairInterval)
	defer ticker.Stop()
	for brokenBefore := false; ; {
		select {
		case <-ticker.C:
		case <-b.life.Done():
			return
		}
		o := b.currentOwner()
		unnamed := o != nil && o.ConfirmLock() && b.registry.owner() != b.self.name
		broken := unnamed || b.self.fileLost() || b.self.socketLost()
		// Waiting one round keeps out of the way of someone who is removing the whole store.
		if broken && brokenBefore && local.Exists(b.store) {
			// Whatever fails is tried again in the next round.
			_ = b.self.publish()
			b.server.listenOn(b.self.listener)
			if unnamed {
				_ = b.registry.announce(b.self.name)
			}
		}
		brokenBefore = broken
	}
}

func (p *registration) fileLost() bool { return !isAt(p.registry.path(p.name), p.fileInfo) }

func (p *registration) socketLost() bool {
	return p.listener != nil && !isAt(filepath.Join(p.folder, socketFile), p.socketInfo)
}

// isAt reports whether path still names a file. It is false if file is nil.
func isAt(path string, file fs.FileInfo) bool {
	now, err := os.Lstat(path)
	return err == nil && os.SameFile(now, file)
}
