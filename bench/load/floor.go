package main

import (
	"bufio"
	"bytes"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/binary"
	"net"
	"os"
)

// A burst is the requests that one read of a socket brought.
type burst struct {
	records []byte
	synced  chan struct{}
}

// serveFloor does only what no durable server can skip: read, one HMAC a
// request, append, one fsync a group, reply. It stores no graph.
func serveFloor(addr, path string, secret []byte) {
	file, err := os.Create(path)
	check(err)
	listener, err := net.Listen("tcp", addr)
	check(err)
	queue := make(chan *burst, 4096)
	go func() {
		var records []byte
		for first := range queue {
			group := []*burst{first}
			for len(queue) > 0 {
				group = append(group, <-queue)
			}
			records = records[:0]
			for _, b := range group {
				records = append(records, b.records...)
			}
			_, err := file.Write(records)
			check(err)
			check(file.Sync())
			for _, b := range group {
				b.synced <- struct{}{}
			}
		}
	}()
	for {
		conn, err := listener.Accept()
		check(err)
		go answer(conn, queue, secret)
	}
}

func answer(conn net.Conn, queue chan<- *burst, secret []byte) {
	defer conn.Close()
	ok := []byte("\x00\x00\x00\x0f\x82\xa2id\x00\xa6result\xa2ok")
	r := bufio.NewReaderSize(conn, 64<<10)
	mac := hmac.New(sha256.New, secret)
	b := &burst{synced: make(chan struct{}, 1)}
	var replies, sum []byte
	for {
		b.records, replies = b.records[:0], replies[:0]
		for len(replies) == 0 || r.Buffered() > 0 {
			head, err := r.Peek(4)
			if err != nil {
				return
			}
			frame, err := r.Peek(4 + int(binary.BigEndian.Uint32(head)))
			if err != nil {
				return
			}
			mac.Reset()
			mac.Write(frame[:8])
			sum = mac.Sum(sum[:0])
			_, params, _ := bytes.Cut(frame, []byte("\xa6params"))
			b.records = append(b.records, params...)
			replies = append(replies, ok...)
			_, _ = r.Discard(len(frame)) // cannot fail after Peek
		}
		queue <- b
		<-b.synced
		if _, err := conn.Write(replies); err != nil {
			return
		}
	}
}
