package s3

import (
	"cmp"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"os"
	"strings"
	"time"

	"github.com/minio/minio-go/v7/pkg/credentials"
	"github.com/minio/minio-go/v7/pkg/s3utils"
)

const (
	scheme         = "s3://"
	amazonEndpoint = "https://s3.amazonaws.com"
	roleTimeout    = 5 * time.Second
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

// credentials never falls back to anonymous requests or, unasked, to a role.
func (a Access) credentials() (*credentials.Credentials, error) {
	if a.InstanceRole {
		role := credentials.New(&credentials.IAM{Endpoint: os.Getenv("AWS_EC2_METADATA_SERVICE_ENDPOINT"), Client: &http.Client{Timeout: roleTimeout}})
		if _, err := role.GetWithContext(nil); err != nil {
			return nil, fmt.Errorf("--s3-instance-role: cannot get the role's credentials: %w", err)
		}
		return role, nil
	}
	variables := credentials.NewEnvAWS()
	switch v, _ := variables.GetWithContext(nil); { // reading variables cannot fail
	case v.AccessKeyID != "" && v.SecretAccessKey != "":
		return variables, nil
	case v.AccessKeyID != "" || v.SecretAccessKey != "":
		return nil, errors.New("AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY go together, and only one is set")
	}
	files := credentials.New(new(profile))
	if _, err := files.GetWithContext(nil); err != nil {
		return nil, fmt.Errorf("no S3 credentials: set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, put them in ~/.aws/credentials, or give --s3-instance-role (%w)", err)
	}
	return files, nil
}

// A profile rereads the AWS files once a minute, so that keys can be rotated.
// minio alone would read them for every request.
type profile struct{ credentials.FileAWSCredentials }

func (p *profile) RetrieveWithCredContext(cc *credentials.CredContext) (credentials.Value, error) {
	v, err := p.FileAWSCredentials.RetrieveWithCredContext(cc)
	if err == nil && v.AccessKeyID == "" {
		err = errors.New("the profile has no keys")
	}
	if err != nil {
		return v, fmt.Errorf("reading the AWS files: %w", err)
	}
	if v.Expiration.IsZero() {
		p.SetExpiration(time.Now().Add(time.Minute), 0)
	}
	return v, nil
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
