package daemon

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"

	"github.com/graphd/graphd/internal/store/local"
)

// The variables that give a secret, to the server and to the client commands alike.
const (
	SecretVariable     = "GRAPH_SERVICE_AUTH_SECRET"
	SecretFileVariable = "GRAPH_SERVICE_AUTH_SECRET_FILE"
)

// ErrTwoSecretFlags is a command line that gives the secret twice.
var ErrTwoSecretFlags = errors.New("give --auth-secret or --auth-secret-file, not both")

// ReadSecretFile returns a file's text, without the white space around it.
func ReadSecretFile(path string) (string, error) {
	const maxBytes = 8 << 10 // half of what HTTP allows for all headers
	f, err := os.Open(path)
	if err != nil {
		return "", fmt.Errorf("--auth-secret-file: %w", err)
	}
	defer f.Close()
	data, err := io.ReadAll(io.LimitReader(f, maxBytes+1))
	secret := strings.TrimSpace(string(data))
	switch {
	case err != nil:
		return "", fmt.Errorf("--auth-secret-file: %w", err)
	case len(data) > maxBytes:
		return "", fmt.Errorf("--auth-secret-file: %s is over %d bytes, too long for a secret", path, maxBytes)
	case secret == "":
		return "", fmt.Errorf("--auth-secret-file: %s is empty", path)
	}
	return secret, nil
}

// LoadSecretFile sets AuthSecret from the secret file, if that is the source
// to use: a flag beats a variable, and the secret's variable beats the file's.
func (c *Config) LoadSecretFile() (err error) {
	path := c.AuthSecretFile
	secretIsFlag := c.AuthSecret != "" && c.AuthSecret != os.Getenv(SecretVariable)
	if path != "" && secretIsFlag {
		return ErrTwoSecretFlags
	}
	if c.AuthSecret == "" {
		path = cmp.Or(path, os.Getenv(SecretFileVariable))
	}
	if path != "" {
		c.AuthSecret, err = ReadSecretFile(path)
	}
	return err
}

func (d *daemon) findSecret() (err error) {
	d.secondSecret = d.AuthSecretSecond
	switch {
	case d.AuthSecret != "":
		d.secret = d.AuthSecret
		d.warnOfStaleSecretFile()
	case d.AllowInsecure:
		d.logger.Warn("running WITHOUT authentication: anyone who can connect can read, write and stop this server")
	default:
		var file string
		d.secret, file, err = d.dir.Secret()
		if err == nil {
			d.logger.Info("using the secret kept in the persist directory", "file", file)
		}
	}
	if d.secondSecret != "" {
		d.logger.Info("also accepting a second secret; drop --auth-secret-second once the change is over")
	}
	d.handleWhiteSpace()
	return err
}

// handleWhiteSpace deals with a secret that was read from a file with its
// newline. Some clients may hold it exactly so, and others trimmed. So it is
// never trimmed, and the trimmed form becomes the second secret if there is none.
func (d *daemon) handleWhiteSpace() {
	const padded = " starts or ends with white space, such as a newline"
	const exactOnly = ": clients of the protocol must send exactly that, or they get 'Authentication failed'"
	if d.secondSecret != strings.TrimSpace(d.secondSecret) {
		d.logger.Warn("the second secret" + padded + exactOnly)
	}
	trimmed := strings.TrimSpace(d.secret)
	switch {
	case trimmed == d.secret:
	case trimmed != "" && (d.secondSecret == "" || d.secondSecret == trimmed):
		d.secondSecret = trimmed
		d.logger.Warn("the secret" + padded + ": it is accepted both with and without")
	default:
		d.logger.Warn("the secret" + padded + exactOnly)
	}
}

func (d *daemon) warnOfStaleSecretFile() {
	if d.dir == nil {
		return
	}
	kept, err := local.ReadSecret(d.dir.Path)
	if err == nil && kept != strings.TrimSpace(d.secret) {
		d.logger.Warn("the file 'secret' in the persist directory holds another secret, which a start without one would put back in use: delete the file, or write the new secret to it", "dir", d.dir.Path)
	}
}
