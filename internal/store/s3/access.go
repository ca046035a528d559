package s3

import (
	"cmp"
	"errors"
	"fmt"
	"net/url"
	"strings"

	"github.com/minio/minio-go/v7/pkg/s3utils"
)

const (
	scheme         = "s3://"
	amazonEndpoint = "https://s3.amazonaws.com"
)

// Access says how to reach an S3 service. Commands embed it as their flags.
type Access struct {
	Endpoint     string `name:"s3-endpoint" env:"AWS_ENDPOINT_URL_S3,AWS_ENDPOINT_URL" placeholder:"URL" help:"The S3 service, such as http://127.0.0.1:9000. Default: Amazon's."`
	Region       string `name:"s3-region" env:"AWS_REGION,AWS_DEFAULT_REGION" placeholder:"REGION" help:"The bucket's region. Default: ask the service."`
	InstanceRole bool   `name:"s3-instance-role" help:"Use the role of this machine, task or pod, and not the AWS variables or files."`
}

func (a Access) endpoint() (*url.URL, error) {
	text := cmp.Or(a.Endpoint, amazonEndpoint)
	if !strings.Contains(text, "://") {
		text = "https://" + text
	}
	u, err := url.Parse(text)
	if err != nil || u.Scheme != "http" && u.Scheme != "https" || u.Hostname() == "" || u.User != nil || strings.Trim(u.Path, "/") != "" || u.RawQuery != "" {
		return nil, errors.New("--s3-endpoint must be http:// or https://, a host and perhaps a port, with no path or password")
	}
	return &url.URL{Scheme: u.Scheme, Host: u.Host}, nil
}

// IsURL reports whether a path given by a user means S3.
func IsURL(path string) bool { return strings.HasPrefix(path, scheme) }

// splitURL takes the key as it stands, with no percent decoding, as the AWS tools do.
func splitURL(text string) (bucket, key string, err error) {
	rest, ok := strings.CutPrefix(text, scheme)
	if !ok {
		return "", "", fmt.Errorf("%q is not of the form s3://BUCKET/PATH", text)
	}
	bucket, key, _ = strings.Cut(rest, "/")
	if err := errors.Join(s3utils.CheckValidBucketName(bucket), s3utils.CheckValidObjectNamePrefix(key)); err != nil {
		return "", "", fmt.Errorf("%q: %w", text, err)
	}
	for part := range strings.SplitSeq(strings.TrimSuffix(key, "/"), "/") {
		if key != "" && (part == "" || part == "." || part == "..") {
			return "", "", fmt.Errorf("%q has an empty, . or .. part in its path", text)
		}
	}
	return bucket, key, nil
}
