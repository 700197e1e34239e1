package cache

import (
	"bytes"
	"os"
	"path/filepath"
	"strconv"
	"testing"
)

func TestDiskStaysWithinItsBudget(t *testing.T) {
	const budget = folders * 2 * minFileCost
	dir := t.TempDir()
	disk, value := NewDisk(dir, budget, "one"), make([]byte, minFileCost-8)
	for i := range 4 * folders {
		disk.Put(strconv.Itoa(i), value)
		if !bytes.Equal(disk.Get(strconv.Itoa(i)), value) {
			t.Fatalf("value %d was not kept", i)
		}
		if NewDisk(dir, budget, "other").Has(strconv.Itoa(i)) {
			t.Fatalf("value %d shows in another scope", i)
		}
	}
	files, _ := filepath.Glob(filepath.Join(dir, "*", "*"))
	size := int64(0)
	for _, file := range files {
		info, err := os.Stat(file)
		if err != nil {
			t.Fatal(err)
		}
		size += info.Size()
	}
	if size > budget || size < budget/2 {
		t.Errorf("the cache takes %d bytes of %d", size, budget)
	}
}
