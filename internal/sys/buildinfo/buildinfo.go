// Package buildinfo names this build.
package buildinfo

// Version is graphd's release number.
const Version = "0.1.0"
