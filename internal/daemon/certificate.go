package daemon

import (
	"context"
	"crypto/tls"
	"fmt"
	"os"
)

// setUpTLS makes the config that TCP, HTTP, Bolt and Raft share, if there is a certificate.
func (d *daemon) setUpTLS() error {
	if d.TLSCert == "" {
		return nil
	}
	if err := d.loadCertificate(); err != nil {
		return err
	}
	d.tls = &tls.Config{
		MinVersion:     tls.VersionTLS12,
		GetCertificate: func(*tls.ClientHelloInfo) (*tls.Certificate, error) { return d.certificate.Load(), nil },
	}
	return nil
}

// loadCertificate replaces the certificate, unless the files are unusable.
func (d *daemon) loadCertificate() error {
	certificate, err := tls.LoadX509KeyPair(d.TLSCert, d.TLSKey)
	if err != nil {
		return fmt.Errorf("--tls-cert and --tls-key: %w", err)
	}
	d.certificate.Store(&certificate)
	return nil
}

// reloadOnSignal rereads the certificate at each signal, until ctx ends.
// Connections that are open keep the session that they have.
func (d *daemon) reloadOnSignal(ctx context.Context, signals <-chan os.Signal) {
	for {
		select {
		case <-signals:
			d.reloadCertificate()
		case <-ctx.Done():
			return
		}
	}
}

func (d *daemon) reloadCertificate() {
	if d.tls == nil {
		d.logger.Info("SIGHUP: there is no --tls-cert, so nothing to reload")
		return
	}
	if err := d.loadCertificate(); err != nil {
		d.logger.Error("SIGHUP: the new certificate is unusable, so the old one stays", "error", err)
		return
	}
	details := []any{"file", d.TLSCert}
	if leaf := d.certificate.Load().Leaf; leaf != nil {
		details = append(details, "expires", leaf.NotAfter)
	}
	d.logger.Info("SIGHUP: reloaded the certificate", details...)
}
