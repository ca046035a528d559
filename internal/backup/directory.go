package backup

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"

	"github.com/graphd/graphd/internal/cluster"
	"github.com/graphd/graphd/internal/datadir"
)

// occupants lists a directory, but for what a new file system or an idle lock leaves in one.
func occupants(dir string) (names []string, err error) {
	entries, err := os.ReadDir(dir)
	for _, entry := range entries {
		if name := entry.Name(); name != "lost+found" && name != "lock" {
			names = append(names, name)
		}
	}
	return names, err
}

func checkEmpty(dir string) error {
	names, err := occupants(dir)
	if len(names) > 0 {
		return fmt.Errorf("%s is not empty (it holds %s): restore into a new or empty directory", dir, names[0])
	} else if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	return err
}

// Restore makes an absent or empty directory a store that holds a backup. It
// writes nothing until it has read all of it, and leaves no data if it fails.
func Restore(ctx context.Context, r io.Reader, name, path string) (Contents, error) {
	if err := checkEmpty(path); err != nil {
		return Contents{}, err
	}
	s, err := load(ctx, r, name)
	if err != nil {
		return Contents{}, err
	}
	dir, err := datadir.Open(path)
	if err != nil {
		return Contents{}, err
	}
	defer dir.Close()
	if err := checkEmpty(path); err != nil { // again, now that it is locked
		return Contents{}, err
	}
	if err := dir.Create(s); err != nil {
		made, listing := occupants(path)
		for _, name := range made {
			listing = errors.Join(listing, os.RemoveAll(filepath.Join(path, name)))
		}
		return Contents{}, errors.Join(err, listing)
	}
	return contentsOf(s), nil
}

// A Verdict is what Verify says of a sound directory.
type Verdict struct {
	Contents
	Remarks []string
}

// Verify reads a stopped server's whole directory as a start would, and changes
// none of its data. Damage is an error that names the file and a way out.
func Verify(path string) (Verdict, error) {
	names, err := occupants(path)
	if err != nil {
		return Verdict{}, err
	}
	// Opening it would leave a lock file in a directory that is none of ours.
	if !slices.ContainsFunc(names, func(name string) bool {
		return name == "store.json" || name == "wal" || name == "checkpoints" || name == "raft"
	}) {
		return Verdict{}, fmt.Errorf("%s holds no graphd store", path)
	}
	dir, err := datadir.Open(path)
	if err != nil {
		return Verdict{}, err
	}
	defer dir.Close()
	var v Verdict
	inspect := (*datadir.Dir).Inspect
	switch {
	case dir.Identity == nil:
	case dir.Identity.Mode == datadir.S3:
		return v, fmt.Errorf("%s belongs to a server whose data is in S3: take a backup of that server, and verify the file", path)
	case dir.Identity.Mode == datadir.Cluster:
		inspect = cluster.Inspect
		v.Remarks = append(v.Remarks, "It is a cluster node's. The counts include the end of its log, which the cluster may not have committed.")
	}
	s, report, err := inspect(dir)
	if err != nil {
		return v, err
	}
	if v.Contents = contentsOf(s); report.TornBytes > 0 {
		v.Remarks = append(v.Remarks, fmt.Sprintf("The log ends in %d bytes of a write that a crash cut short. It was never acknowledged, and the next start trims it.", report.TornBytes))
	}
	return v, nil
}
