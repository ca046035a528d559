package backup

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"slices"

	"github.com/graphd/graphd/internal/disk"
	"github.com/graphd/graphd/internal/store/local"
	"github.com/graphd/graphd/internal/store/raft"
)

// storeFiles are what a store keeps at the top of its directory.
var storeFiles = []string{"store.json", "store.json" + disk.TempSuffix, "wal", "checkpoints"}

// list returns the names in a directory, and whether any is a store's.
func list(path string) (names []string, ours bool, err error) {
	entries, err := os.ReadDir(path)
	for _, entry := range entries {
		names = append(names, entry.Name())
		ours = ours || slices.Contains(storeFiles, entry.Name())
	}
	return names, ours, err
}

// checkEmpty allows only what a new file system or an unfinished restore leaves.
func checkEmpty(path string) error {
	const advice = "restore into a new or empty directory"
	names, _, err := list(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	} else if err != nil {
		return err
	}
	if slices.Contains(names, "store.json") {
		dir, err := local.Open(path)
		if err != nil {
			return fmt.Errorf("%s is not empty; %s: %w", path, advice, err)
		}
		defer dir.Close()
		if dir.HoldsStore() {
			return fmt.Errorf("%s is not empty: it holds a store; %s", path, advice)
		}
		return nil
	}
	for _, name := range names {
		if name != "lost+found" && name != "lock" && !slices.Contains(storeFiles, name) {
			return fmt.Errorf("%s is not empty: it holds %s; %s", path, name, advice)
		}
	}
	return nil
}

// Restore makes an absent or empty directory a store that holds a backup. It
// writes nothing until it has read all of it. If it fails after that, no server
// starts on the directory, and Restore can be run again.
func Restore(ctx context.Context, r io.Reader, name, path string) (Contents, error) {
	if err := checkEmpty(path); err != nil {
		return Contents{}, err
	}
	s, err := load(ctx, r, name)
	if err != nil {
		return Contents{}, err
	}
	dir, err := local.Open(path)
	if err != nil {
		return Contents{}, err
	}
	defer dir.Close()
	return contentsOf(s), dir.Create(s)
}

// A Verdict is what Verify says of a sound directory.
type Verdict struct {
	Contents
	Remarks []string
}

// Verify reads a stopped server's whole directory as a start would, and changes
// none of its data. Damage is an error that names the file and a way out.
func Verify(path string) (Verdict, error) {
	if _, ours, err := list(path); err != nil {
		return Verdict{}, err
	} else if !ours { // opening it would leave a lock file there
		return Verdict{}, fmt.Errorf("%s holds no graphd store", path)
	}
	dir, err := local.Open(path)
	if err != nil {
		return Verdict{}, err
	}
	defer dir.Close()
	var v Verdict
	inspect := (*local.Dir).Inspect
	switch {
	case dir.Identity == nil:
	case dir.Identity.Mode == local.S3:
		return v, fmt.Errorf("%s belongs to a server whose data is in S3: take a backup of that server, and verify the file", path)
	case dir.Identity.Mode == local.Cluster:
		inspect = raft.Inspect
		v.Remarks = append(v.Remarks, "It is a cluster node's. The counts include the end of its log, which the cluster may not have committed.")
	}
	s, report, err := inspect(dir)
	if err != nil {
		return v, err
	}
	v.Contents = contentsOf(s)
	if report.TornBytes > 0 {
		v.Remarks = append(v.Remarks, fmt.Sprintf("The log ends in %d bytes of a write that a crash cut short. It was never acknowledged, and the next start trims it.", report.TornBytes))
	}
	return v, nil
}
