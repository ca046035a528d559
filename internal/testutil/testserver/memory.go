package testserver

import (
	"fmt"
	"os"
	"strings"
)

// WantPeakUnder fails the test if the process has ever had more than limit bytes resident.
func (s *Server) WantPeakUnder(limit int, when string) {
	s.t.Helper()
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", s.Pid()))
	if err != nil {
		s.t.Skip("this needs /proc:", err)
	}
	var peakKiB int
	_, rest, _ := strings.Cut(string(status), "VmHWM:")
	_, err = fmt.Sscan(rest, &peakKiB)
	Must(s.t, err)
	s.t.Logf("the peak is %d MiB %s", peakKiB>>10, when)
	if peakKiB<<10 > limit {
		s.t.Errorf("that is over %d MiB", limit>>20)
	}
}
