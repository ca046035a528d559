package main

import (
	"fmt"
	"runtime"

	"github.com/graphd/graphd/internal/sys/buildinfo"
)

func init() {
	commands = append(commands, command{name: "version", help: "Print the version.", group: "Server", new: func() any { return &versionCommand{} }})
}

type versionCommand struct{}

func (versionCommand) Run(e *env) error {
	_, err := fmt.Fprintf(e.stdout, "graphd %s (%s, %s/%s)\n", buildinfo.Version, runtime.Version(), runtime.GOOS, runtime.GOARCH)
	return err
}
