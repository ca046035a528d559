package testserver

import (
	"regexp"
	"strings"
)

// When a member's address changes, hashicorp/raft rewrites the member's record
// while its replication goroutine reads the id. The id is the same before and after.
var harmlessRace = regexp.MustCompile(`(?m)^\S.* by goroutine \d+:\n\s+github.com/hashicorp/raft\.(updateLastAppended|\(\*Raft\)\.startStopReplication)\(\)$`)

// hasRace reports whether a server's log holds a race report other than that one.
func hasRace(log string) bool {
	for _, report := range strings.Split(log, "DATA RACE")[1:] {
		if len(harmlessRace.FindAllString(report, -1)) != 2 {
			return true
		}
	}
	return false
}
