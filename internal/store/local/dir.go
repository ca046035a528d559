package local

import (
	"cmp"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"

	"github.com/graphd/graphd/internal/disk"
)

const (
	lockFile     = "lock"
	identityFile = "store.json"
	secretFile   = "secret"
)

// A Mode says where a directory's log is made durable.
type Mode string

// The modes.
const (
	Single  Mode = "single"
	Cluster Mode = "cluster"
	S3      Mode = "s3"

	// restoring marks a store whose first checkpoint may not be there yet.
	restoring Mode = "restoring"
)

// Identity is the content of store.json.
type Identity struct {
	Format uint32       `json:"format"`
	Store  disk.StoreID `json:"store"`
	Mode   Mode         `json:"mode"`
	// Origin is the version that the store began at: 0, or that of its backup.
	Origin uint64 `json:"origin"`
}

// A Dir is a locked persist directory.
type Dir struct {
	Path string
	// Identity is nil until the directory holds a store.
	Identity *Identity
	lock     *os.File
}

// Open creates the directory if need be, locks it, and reads its identity.
func Open(path string) (*Dir, error) {
	if err := disk.MakeDir(path); err != nil {
		return nil, fmt.Errorf("--persist-dir: %w", err)
	}
	lock, err := os.OpenFile(filepath.Join(path, lockFile), os.O_CREATE|os.O_RDWR, 0o600)
	if err != nil {
		return nil, fmt.Errorf("--persist-dir: %w", err)
	}
	d := &Dir{Path: path, lock: lock}
	err = syscall.Flock(int(lock.Fd()), syscall.LOCK_EX|syscall.LOCK_NB)
	if errors.Is(err, syscall.EWOULDBLOCK) {
		err = fmt.Errorf("%s is locked: another graphd is already using it", path)
	} else if err == nil {
		err = d.readIdentity()
	}
	if err != nil {
		return nil, errors.Join(err, lock.Close())
	}
	return d, nil
}

// Close lets go of the lock.
func (d *Dir) Close() error { return d.lock.Close() }

func (d *Dir) readIdentity() error {
	path := filepath.Join(d.Path, identityFile)
	data, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		return d.checkUnused()
	} else if err != nil {
		return err
	}
	d.Identity = new(Identity)
	err = json.Unmarshal(data, d.Identity)
	if err == nil && (d.Identity.Format == 0 || !slices.Contains([]Mode{Single, Cluster, S3, restoring}, d.Identity.Mode)) {
		err = errors.New("it lacks a known format or mode")
	}
	// A newer format explains whatever else is unreadable.
	err = cmp.Or(disk.CheckOrigin(d.Identity.Format, d.Identity.Store, d.Identity.Store), err)
	if err != nil {
		return &disk.Damage{File: path, Cause: err}
	}
	return disk.Sync(d.Path) // its maker may have been killed before it did
}

// checkUnused makes sure that we never start empty over stored data.
func (d *Dir) checkUnused() error {
	for _, pattern := range []string{logDir + "/*", checkpointDir + "/*", "*.redb", "*.wal", "*.mp"} {
		files, _ := fs.Glob(os.DirFS(d.Path), pattern) // the patterns are well-formed
		for _, file := range files {
			if info, err := os.Stat(filepath.Join(d.Path, file)); err != nil || info.Size() == 0 {
				continue
			}
			if !strings.Contains(file, "/") {
				return fmt.Errorf("%s holds %s, which looks like epistemic-graph's data: give graphd an empty directory, and move graphs over with ToMsgpack and FromMsgpack", d.Path, file)
			}
			return &disk.Damage{File: filepath.Join(d.Path, identityFile), Cause: fmt.Errorf("it is missing, but %s holds data", file)}
		}
	}
	return nil
}

// SetIdentity durably stores the directory's identity. A Format of 0 means format 1.
func (d *Dir) SetIdentity(identity Identity) error {
	identity.Format = max(identity.Format, disk.Format1)
	data, err := json.Marshal(identity)
	if err != nil {
		return err
	}
	d.Identity = &identity
	return disk.WriteFile(filepath.Join(d.Path, identityFile), append(data, '\n'))
}

// HoldsStore reports whether the directory has an identity, other than that of
// a restore that did not finish.
func (d *Dir) HoldsStore() bool { return d.Identity != nil && d.Identity.Mode != restoring }

// CheckMode refuses a directory that holds a store of another mode.
func (d *Dir) CheckMode(want Mode) error {
	if d.Identity == nil || d.Identity.Mode == want {
		return nil
	}
	if d.Identity.Mode == restoring {
		return fmt.Errorf("%s holds a restore that did not finish: run 'graphd restore' on it again, or empty it", d.Path)
	}
	uses := map[Mode]string{Single: "a single server", Cluster: "a cluster node (--node-id)", S3: "a server on S3 (--s3-url)"}
	return fmt.Errorf("%s belongs to %s, in mode %q, and cannot be used by %s", d.Path, uses[d.Identity.Mode], d.Identity.Mode, uses[want])
}

// ReadSecret returns the secret kept in a persist directory. It needs no lock.
func ReadSecret(path string) (string, error) {
	file := filepath.Join(path, secretFile)
	data, err := os.ReadFile(file)
	secret := strings.TrimSpace(string(data))
	if err == nil && secret == "" {
		err = fmt.Errorf("%s is empty", file)
	}
	return secret, err
}

// Secret returns the directory's secret, making one the first time.
func (d *Dir) Secret() (secret, file string, err error) {
	file = filepath.Join(d.Path, secretFile)
	secret, err = ReadSecret(d.Path)
	if errors.Is(err, fs.ErrNotExist) {
		secret = rand.Text() + rand.Text()
		err = disk.WriteFile(file, []byte(secret+"\n"))
	}
	return secret, file, err
}
