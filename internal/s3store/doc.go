// Package s3store keeps a store's log and checkpoints in an S3 bucket, and
// streams single objects for backups.
package s3store
