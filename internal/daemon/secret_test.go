package daemon

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/graphd/graphd/internal/testutil/testserver"
)

func TestASecretWithANewlineWorksWithAndWithout(t *testing.T) {
	t.Parallel()
	p := start(t, "--auth-secret", "word\n")
	for _, secret := range []string{"word\n", "word"} {
		if _, stderr, err := p.Run("call", "Ping", "--auth-secret", secret); err != nil || stderr != "" {
			t.Errorf("%q gave %v: %s", secret, err, stderr)
		}
	}
	expect(t, "http://"+p.httpAddr+"/v1/version", "word", 200, "version")
	expect(t, "http://"+p.httpAddr+"/v1/version", "", 401, "")
	if !strings.Contains(p.Log(), "accepted both with and without") {
		t.Error("no warning")
	}

	p.Stop()
	p.Flags = append(p.Flags, "--auth-secret-second", "next")
	p.Start()
	for _, secret := range []string{"word\n", "next"} {
		if _, stderr, err := p.Run("call", "Ping", "--auth-secret", secret); err != nil {
			t.Errorf("during a change, %q gave %v: %s", secret, err, stderr)
		}
	}
	if !strings.Contains(p.Log(), "must send exactly that") {
		t.Error("no warning during a change")
	}
}

func TestAStaleSecretFileIsWarnedOf(t *testing.T) {
	t.Parallel()
	const warning = "holds another secret"
	p := start(t, "--auth-secret=")
	p.Stop()
	file := filepath.Join(p.Dir, "secret")
	kept, err := os.ReadFile(file)
	testserver.Must(t, err)

	p.Flags = append(p.Flags, "--auth-secret-file", file)
	p.Start()
	expect(t, "http://"+p.httpAddr+"/v1/version", strings.TrimSpace(string(kept)), 200, "version")
	p.Stop()
	if strings.Contains(p.Log(), warning) {
		t.Error("a warning about the secret that is in use")
	}

	p.Flags = nil
	p.Start()
	if !strings.Contains(p.Log(), warning) || strings.Contains(p.Log(), strings.TrimSpace(string(kept))) {
		t.Error("no warning, or one that shows the secret")
	}
}

func TestWhichSecretIsUsed(t *testing.T) {
	file := writeTemp(t, "filed\n")
	for _, c := range []struct {
		secret, file, secretVariable, fileVariable string
		want                                       string
	}{
		{file: file, want: "filed<nil>"},
		{fileVariable: file, want: "filed<nil>"},
		{secret: "flag", fileVariable: file, want: "flag<nil>"},
		{secret: "inherited", secretVariable: "inherited", file: file, want: "filed<nil>"},
		{secret: "inherited", secretVariable: "inherited", fileVariable: file, want: "inherited<nil>"},
		{secret: "flag", file: file, want: "not both"},
		{file: writeTemp(t, " \n"), want: "is empty"},
		{file: writeTemp(t, strings.Repeat("x", 9000)), want: "too long"},
		{fileVariable: file + ".absent", want: "no such file"},
	} {
		t.Setenv(SecretVariable, c.secretVariable)
		t.Setenv(SecretFileVariable, c.fileVariable)
		config := Config{AuthSecret: c.secret, AuthSecretFile: c.file}
		err := config.LoadSecretFile()
		if got := fmt.Sprint(config.AuthSecret, err); !strings.Contains(got, c.want) {
			t.Errorf("%+v gave %s", c, got)
		}
	}
}
