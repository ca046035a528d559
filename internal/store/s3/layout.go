package s3

import (
	"encoding/json"
	"errors"
	"fmt"
	"hash/crc32"
	"strconv"
	"strings"

	"github.com/graphd/graphd/internal/disk"
	"github.com/graphd/graphd/wal"
)

// Names are relative to the store's prefix. Numbers have a fixed width, so listings come in order.
const (
	identityName     = "store.json"
	claimFolder      = "claims/"
	startFolder      = "starts/"
	logFolder        = "log/"
	checkpointFolder = "checkpoints/"
	probeFolder      = "probes/"
)

func claimName(epoch uint64) string { return fmt.Sprintf("%s%010d.json", claimFolder, epoch) }
func startName(epoch uint64) string { return fmt.Sprintf("%s%010d.json", startFolder, epoch) }

// A logObject is a group or a fence, named by its epoch and first version.
type logObject struct {
	epoch, first uint64
	size         int64
}

func epochLogFolder(epoch uint64) string { return fmt.Sprintf("%s%010d/", logFolder, epoch) }

func (o logObject) name() string { return fmt.Sprintf("%s%020d", epochLogFolder(o.epoch), o.first) }

// A fence is an entry with no records, so a listing shows it by its size.
var fenceSize = int64(len(wal.AppendEntry(nil, disk.StoreID{}, 0, wal.Group{})))

func (o logObject) isFence() bool { return o.size == fenceSize }

// A checkpointObject has a serial number, so that an upload that was given up
// for lost cannot land on top of a later one of the same version.
type checkpointObject struct {
	Epoch   uint64 `json:"epoch"`
	Version uint64 `json:"version"`
	Serial  uint64 `json:"serial"`
}

// seedSerial marks the checkpoint that a store is seeded with. Others count from 1.
const seedSerial = 0

func (o checkpointObject) name() string {
	return fmt.Sprintf("%s%010d/%020d-%010d.ckpt", checkpointFolder, o.Epoch, o.Version, o.Serial)
}

// numbersIn returns the first three runs of digits. A parser is right if it can rebuild the name from them.
func numbersIn(name string) (numbers [3]uint64) {
	runs := strings.FieldsFunc(name, func(r rune) bool { return r < '0' || r > '9' })
	for i, run := range runs[:min(len(runs), len(numbers))] {
		numbers[i], _ = strconv.ParseUint(run, 10, 63)
	}
	return numbers
}

func parseLogObject(o object) (logObject, bool) {
	n := numbersIn(o.key)
	parsed := logObject{epoch: n[0], first: n[1], size: o.size}
	return parsed, parsed.name() == o.key
}

func parseCheckpointObject(o object) (checkpointObject, bool) {
	n := numbersIn(o.key)
	parsed := checkpointObject{Epoch: n[0], Version: n[1], Serial: n[2]}
	return parsed, parsed.name() == o.key
}

func parseEpoch(o object) (uint64, bool) {
	epoch := numbersIn(o.key)[0]
	return epoch, o.key == claimName(epoch) || o.key == startName(epoch)
}

// A claim reserves an epoch, and tells every earlier writer to stop.
type claim struct {
	Host  string `json:"host"`
	Time  string `json:"time"`
	Token string `json:"token"` // the same in all of one process's claims, and in no others
}

// A start says what an epoch inherits.
type start struct {
	// Log is oldest first, and ends with the epoch itself.
	Log         []segment          `json:"log"`
	Checkpoints []checkpointObject `json:"checkpoints"`
}

// A segment is the versions that an epoch's log holds: up to the next segment's First.
type segment struct {
	Epoch uint64 `json:"epoch"`
	First uint64 `json:"first"`
}

// owner returns the epoch whose log holds a version, or 0 if it is older than them all.
func (s start) owner(version uint64) (epoch uint64) {
	for _, segment := range s.Log {
		if segment.First <= version {
			epoch = segment.Epoch
		}
	}
	return epoch
}

// A document wraps each JSON object in the bucket.
type document struct {
	Format   uint32          `json:"format"`
	Store    disk.StoreID    `json:"store"`
	Body     json.RawMessage `json:"body"`
	Checksum uint32          `json:"crc32c"`
}

func (d document) sum() uint32 {
	return crc32.Update(crc32.Checksum(d.Store[:], disk.Castagnoli), disk.Castagnoli, d.Body)
}

func encodeDocument(format uint32, id disk.StoreID, body any) []byte {
	d := document{Format: format, Store: id}
	d.Body, _ = json.Marshal(body) // these types always encode
	d.Checksum = d.sum()
	data, _ := json.Marshal(d)
	return append(data, '\n')
}

// decodeDocument fills body, and returns the document for its format and store.
func decodeDocument(data []byte, body any) (document, error) {
	var d document
	if err := json.Unmarshal(data, &d); err != nil {
		return d, err
	}
	if err := disk.CheckOrigin(d.Format, d.Store, d.Store); err != nil {
		return d, err
	}
	if d.Checksum != d.sum() {
		return d, errors.New("it fails its checksum")
	}
	return d, json.Unmarshal(d.Body, body)
}
