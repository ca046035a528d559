// Load is the benchmarks' tool. It drives graphd and its peers on loopback with
// the generator behind "graphd bench", and prints one JSON object.
package main

import (
	"context"
	"encoding/json"
	"fmt"
	"log"
	"net"
	"os"

	"github.com/alecthomas/kong"

	"github.com/graphd/graphd/internal/loadgen"
	"github.com/graphd/graphd/internal/wire"
)

type flags struct {
	loadgen.Config `embed:""`
	Port           int    `help:"Loopback port."`
	Socket         string `help:"Unix socket to use instead."`
	Proto          string `default:"graphd" enum:"graphd,redis,falkor"`
	Secret         string `default:"s"`
	Graph          string `default:"__commons__"`
	Graphs         int    `help:"Spread over graphs g0, g1 and so on instead."`
	Floor          string `help:"Be the floor server instead, logging to this file."`
	InProcess      bool   `help:"Run the coalescing experiment instead, with no socket or disk."`
}

func main() {
	var f flags
	kong.Parse(&f)
	check(f.Check())
	network := "tcp"
	addr := fmt.Sprint("127.0.0.1:", f.Port)
	if f.Floor != "" {
		serveFloor(addr, f.Floor, []byte(f.Secret))
	}
	if f.InProcess {
		check(json.NewEncoder(os.Stdout).Encode(runInProcess(f.Config)))
		return
	}
	if f.Socket != "" {
		network, addr = "unix", f.Socket
	}
	target := loadgen.Target{
		Dial:    func() (net.Conn, error) { return net.Dial(network, addr) },
		Dialect: map[string]loadgen.Dialect{"graphd": loadgen.Graphd{Signer: wire.NewSigner(f.Secret)}, "redis": redis{}, "falkor": falkor{}}[f.Proto],
	}
	for i := range f.Graphs {
		target.Graphs = append(target.Graphs, fmt.Sprint("g", i))
	}
	if f.Graphs == 0 {
		target.Graphs = []string{f.Graph}
	}
	result, err := loadgen.Run(context.Background(), f.Config, target)
	check(err)
	check(json.NewEncoder(os.Stdout).Encode(result))
}

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}
