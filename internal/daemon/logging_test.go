package daemon

import (
	"encoding/json"
	"strings"
	"testing"
)

func TestJSONLogsHoldNothingElse(t *testing.T) {
	t.Parallel()
	p := start(t, "--log-format", "json")
	p.Stop()
	p.Flags = append(p.Flags, "--tls-cert", "absent", "--tls-key", "absent")
	if err := p.TryStart(); err == nil || !strings.Contains(err.Error(), "status 1") {
		t.Fatalf("a start that should fail gave %v", err)
	}
	byMessage := map[any]map[string]any{}
	for line := range strings.Lines(p.Log()) {
		var record map[string]any
		if err := json.Unmarshal([]byte(line), &record); err != nil {
			t.Fatalf("%v: %s", err, line)
		}
		byMessage[record["msg"]] = record
	}
	if recovery, _ := byMessage["ready"]["recovery"].(string); !strings.HasSuffix(recovery, "s") || byMessage["exiting"]["error"] == nil {
		t.Errorf("the log is %s", p.Log())
	}
}

func TestLogLevel(t *testing.T) {
	t.Parallel()
	p := newProcess(t)
	p.Dir = "" // which is warned of
	p.Env = []string{"GRAPHD_LOG_LEVEL=warn"}
	p.Start()
	p.Stop()
	if log := p.Log(); !strings.Contains(log, "level=WARN") || strings.Contains(log, "level=INFO") {
		t.Errorf("the log is %s", log)
	}
}
