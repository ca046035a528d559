package s3

import (
	"crypto/rand"
	"errors"
	"fmt"

	"github.com/minio/minio-go/v7"

	"github.com/graphd/graphd/internal/disk"
)

// identify learns or makes the store's id, and returns the format in its identity.
// It proves that conditional writes work by trying to store that a second time.
func (s *Store) identify(used bool) (format uint32, err error) {
	data, err := s.log.get(s.ctx, identityName, 0)
	if errors.Is(err, errAbsent) {
		if used {
			return 0, s.log.damage(identityName, errors.New("it is missing, but the prefix holds a store"))
		}
		data = encodeDocument(disk.NewestFormat, disk.NewStoreID(), struct{}{})
		err = s.log.putIfAbsent(s.ctx, identityName, data)
		if errors.Is(err, errExists) {
			data, err = s.log.get(s.ctx, identityName, 0)
		}
	}
	if err == nil {
		var identity document
		identity, err = decodeDocument(data, &struct{}{})
		if err != nil {
			return 0, s.log.damage(identityName, err)
		}
		s.log.id = identity.Store
		s.bulk.id = identity.Store
		err = s.log.putIfAbsent(s.ctx, identityName, data)
		if errors.Is(err, errExists) {
			return identity.Format, nil
		}
	}
	if err == nil || notImplemented(err) {
		return 0, fmt.Errorf("%s does not honour conditional writes (If-None-Match), without which two servers could overwrite each other's log", s.log.bucket.endpoint)
	}
	return 0, err
}

// upgradeIdentity repeats, in the identity, the format of this epoch's start
// record. The record already keeps an older graphd from serving, but is read only
// after a claim: the identity refuses it before it can fence anyone.
func (s *Store) upgradeIdentity() error {
	key := s.log.path + identityName
	info, err := s.log.bucket.stat(s.ctx, key)
	if err != nil {
		return err
	}
	// Read after its ETag, so that the upload can never lower a newer graphd's format.
	if err := s.log.getDocument(s.ctx, identityName, &struct{}{}); err != nil {
		return err
	}
	data := encodeDocument(disk.NewestFormat, s.log.id, struct{}{})
	var options minio.PutObjectOptions
	options.SetMatchETag(info.ETag)
	err = s.log.bucket.send(s.ctx, key, data, options)
	switch {
	case notImplemented(err):
		return s.log.bucket.send(s.ctx, key, data, minio.PutObjectOptions{})
	case errors.Is(err, errExists):
		return nil // only an upgrade changes it, such as our own first attempt
	}
	return err
}

// checkListings refuses a service that could store a log but not recover it. A
// new store has too few objects to show that, so it lists some made for the purpose.
func (s *Store) checkListings() error {
	folder := probeFolder + rand.Text() + "/"
	var names []string
	for _, digit := range "52704163" { // neither the order of names nor its reverse
		names = append(names, folder+string(digit))
	}
	defer func() { _ = s.log.remove(s.ctx, names) }() // what stays is never read
	for _, name := range names {
		if err := s.log.putOnce(s.ctx, name, []byte(name)); err != nil {
			return err
		}
	}
	listed, err := s.log.bucket.list(s.ctx, s.log.path+folder, s.log.path+folder+"0")
	if err == nil && len(listed) != len(names)-1 {
		err = fmt.Errorf("%s lists %d of %d new objects: graphd needs a service whose listings show every finished write", s.log.bucket.endpoint, len(listed), len(names)-1)
	}
	return err
}
