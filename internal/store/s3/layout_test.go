package s3

import (
	"reflect"
	"strings"
	"testing"

	"github.com/graphd/graphd/internal/disk"
)

func FuzzNames(f *testing.F) {
	for _, name := range []string{logObject{epoch: 1, first: 7}.name(), checkpointObject{2, 9, 1}.name(), claimName(3), startName(3), "log/1/7", "log/99999999999999999999/x"} {
		f.Add(name, uint32(1), uint64(7))
	}
	f.Fuzz(func(t *testing.T, name string, epoch uint32, version uint64) {
		kinds := 0
		_, isLog := parseLogObject(object{key: name})
		_, isCheckpoint := parseCheckpointObject(object{key: name})
		_, isEpoch := parseEpoch(object{key: name})
		for _, is := range []bool{isLog, isCheckpoint, isEpoch} {
			if is {
				kinds++
			}
		}
		if kinds > 1 {
			t.Fatalf("%q is of %d kinds", name, kinds)
		}
		o := logObject{epoch: uint64(epoch), first: version >> 1}
		if got, ok := parseLogObject(object{key: o.name()}); !ok || got != o {
			t.Fatalf("%s was read as %v", o.name(), got)
		}
		if later := (logObject{epoch: o.epoch, first: o.first + 1}); later.name() <= o.name() {
			t.Fatalf("%s is not listed after %s", later.name(), o.name())
		}
		c := checkpointObject{o.epoch, o.first, o.epoch + 1}
		if got, ok := parseCheckpointObject(object{key: c.name()}); !ok || got != c {
			t.Fatalf("%s was read as %v", c.name(), got)
		}
	})
}

func FuzzDocument(f *testing.F) {
	f.Add(encodeDocument(disk.Format1, disk.StoreID{1}, start{Log: []segment{{1, 1}, {3, 9}}, Checkpoints: []checkpointObject{{1, 4, 1}}}))
	f.Add([]byte(`{"format":2}`))
	f.Fuzz(func(t *testing.T, data []byte) {
		var first, second start
		header, err := decodeDocument(data, &first)
		if err != nil {
			return
		}
		if again, err := decodeDocument(encodeDocument(header.Format, header.Store, first), &second); err != nil || again.Store != header.Store || !reflect.DeepEqual(first, second) {
			t.Fatalf("%v came back as %v: %v", first, second, err)
		}
	})
}

func TestDocumentsRefuseChangesAndNewerFormats(t *testing.T) {
	text := string(encodeDocument(disk.Format1, disk.StoreID{}, segment{Epoch: 1, First: 9}))
	_, err := decodeDocument([]byte(strings.Replace(text, `"first":9`, `"first":8`, 1)), &segment{})
	wantError(t, err, "checksum")
	_, err = decodeDocument([]byte(strings.Replace(text, `"format":1`, `"format":99`, 1)), &segment{})
	wantError(t, err, "newer graphd")
}

func FuzzURL(f *testing.F) {
	for _, url := range []string{"s3://graphs", "s3://graphs/a/b/", "s3://graphs//a", "s3://graphs/../a", "s3://", "graphs/a", "http://127.0.0.1:9000/", "https://u:p@host"} {
		f.Add(url)
	}
	f.Fuzz(func(t *testing.T, url string) {
		if bucket, key, err := splitURL(url); err == nil {
			if whole := scheme + bucket + "/" + key; whole != url && whole != url+"/" || strings.Contains("/"+key, "//") || strings.Contains("/"+key+"/", "/../") {
				t.Fatalf("%q was split into %q and %q", url, bucket, key)
			}
		}
		if u, err := (Access{Endpoint: url}).endpoint(); err == nil && (u.Host == "" || u.User != nil) {
			t.Fatalf("%q gave the endpoint %v", url, u)
		}
	})
}
