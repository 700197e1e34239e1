package durability

import (
	"encoding/json"
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
)

// mutations each take one safeguard out of the engine, and name the test that
// has to notice and what it then says.
var mutations = []struct{ name, file, old, mutant, test, says string }{
	{"fsync", "storage/internal/local/write.go", "b.disk.log.sync()", "",
		"TestPowerCuts", "steps were acknowledged"},
	{"CAS comparison", "storage/internal/local/write.go", "slot.ref.Load().Hash != w.Move.Old", "false",
		"TestGoroutinesAreLinearizable", "not linearizable: Illegal"},
	// A lease that always stood would keep a guest's writes from ever landing, so this one does half the time.
	{"check of a lease", "storage/internal/local/lease.go", "!isLocked(c.folder, lease)", "rand.N(2) == 0",
		"TestGoroutinesAreLinearizable", "not linearizable: Illegal"},
	{"tags as gc roots", "internal/engine/upkeep/gc.go", `c.Store.Refs(c.ctx, "")`, `c.Store.Refs(c.ctx, branch.RefName(""))`,
		"TestGCKeepsWhatIsInUse", "AS OF kept"},
}

// An overlay gives the compiler the mutant, so no file of the module changes.
func TestMutationsAreCaught(t *testing.T) {
	for _, m := range mutations {
		t.Run(m.name, func(t *testing.T) {
			path, err := filepath.Abs(filepath.Join(root, m.file))
			must(t, err)
			source, err := os.ReadFile(path)
			must(t, err)
			if n := strings.Count(string(source), m.old); n != 1 {
				t.Fatalf("%s has %q %d times, so the mutation needs another place", m.file, m.old, n)
			}
			if !*long {
				t.Skip("needs -long")
			}
			mutant, overlay := filepath.Join(t.TempDir(), "mutant.go"), filepath.Join(t.TempDir(), "overlay.json")
			replace, err := json.Marshal(map[string]map[string]string{"Replace": {path: mutant}})
			must(t, errors.Join(err, os.WriteFile(overlay, replace, 0o666), os.WriteFile(mutant, []byte(strings.Replace(string(source), m.old, m.mutant, 1)), 0o666)))
			output, err := exec.Command("go", "test", "-vet=off", "-overlay", overlay, "-run", "^"+m.test+"$", ".").CombinedOutput()
			if err == nil || !strings.Contains(string(output), m.says) {
				t.Errorf("%s did not say %q:\n%.3000s", m.test, m.says, output)
			}
			t.Logf("%.300s", output)
		})
	}
}
