package packstream

import (
	"fmt"
	"path"
	"sync"
	"time"
	_ "time/tzdata" // for a machine without a zone database
)

// maxZones is above the number of zones that exist. A file system that ignores
// case would let clients name many more.
const maxZones = 1024

var zones = struct {
	sync.RWMutex
	byName map[string]*time.Location
}{byName: map[string]*time.Location{}}

func findZone(name string) (*time.Location, error) {
	zones.RLock()
	location := zones.byName[name]
	zones.RUnlock()
	if location != nil {
		return location, nil
	}
	location, err := time.LoadLocation(name)
	// Go also takes "" and "Local", and any path that leads to a zone's file.
	if err != nil || name == "Local" || name == "localtime" || name != path.Clean(name) {
		return nil, fmt.Errorf("has the unknown time zone %q", name)
	}
	zones.Lock()
	defer zones.Unlock()
	if len(zones.byName) >= maxZones {
		clear(zones.byName)
	}
	zones.byName[name] = location
	return location, nil
}

func offsetAt(instant int64, location *time.Location) int64 {
	_, east := time.Unix(instant, 0).In(location).Zone()
	return int64(east)
}

// instantOf returns when a zone's clocks showed wall. A time that they showed
// twice is the earlier instant, and one that they skipped is moved forward.
func instantOf(wall int64, location *time.Location) int64 {
	const day = 86_400
	before := offsetAt(wall-day, location)
	after := offsetAt(wall+day, location)
	if offsetAt(wall-before, location) != before && offsetAt(wall-after, location) == after {
		return wall - after
	}
	return wall - before
}
