package disk

import (
	"errors"
	"syscall"
	"testing"
)

// procfs answers EINVAL to a sync, as squashfs and some network file systems do.
func TestAnExistingDirectoryNeedsNoSyncOfItsParent(t *testing.T) {
	t.Chdir(t.TempDir())
	if err := Sync("/proc/self"); !errors.Is(err, syscall.EINVAL) {
		t.Skip("this kernel's procfs answers a sync with ", err)
	}
	if err := MakeDir("/proc/self/cwd"); err != nil {
		t.Error(err)
	}
}
