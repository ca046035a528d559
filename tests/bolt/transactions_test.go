package bolt

import (
	"fmt"
	"io"
	"net"
	"strings"
	"testing"
	"time"

	"github.com/neo4j/neo4j-go-driver/v5/neo4j"
	"golang.org/x/sync/errgroup"

	"github.com/graphd/graphd/internal/testutil/testserver"
)

// endless would run for years.
const endless = "UNWIND range(1, 100000) AS a UNWIND range(1, 100000) AS b UNWIND range(1, 100000) AS c WITH a WHERE a + b + c < 0 RETURN count(*)"

func TestTransactions(t *testing.T) {
	t.Parallel()
	s := start(t)
	d := s.connect("neo4j")
	ctx := t.Context()
	session := d.session(neo4j.SessionConfig{FetchSize: 7})
	create := func() neo4j.ExplicitTransaction {
		tx, err := session.BeginTransaction(ctx)
		testserver.Must(t, err)
		_, err = tx.Run(ctx, "CREATE (:Item)", nil)
		testserver.Must(t, err)
		return tx
	}
	testserver.Must(t, create().Rollback(ctx))
	_, err := create().Run(ctx, "RETURN nonsense(", nil)
	wantError(t, err, "Statement.SyntaxError")

	tx := create()
	var open []neo4j.ResultWithContext
	for range 3 {
		result, err := tx.Run(ctx, "MATCH (:Item) UNWIND range(1, 5000) AS i RETURN i", nil)
		testserver.Must(t, err)
		open = append(open, result)
	}
	for _, result := range open[:2] { // the last is left unread
		if rows, err := result.Collect(ctx); err != nil || len(rows) != 5000 || rows[4999].Values[0] != int64(5000) {
			t.Errorf("got %d rows, %v", len(rows), err)
		}
	}
	d.wantCount("(:Item)", 0)
	testserver.Must(t, tx.Commit(ctx))
	if bookmarks := session.LastBookmarks(); len(bookmarks) != 1 {
		t.Errorf("the bookmarks are %v", bookmarks)
	}

	reader := d.session(neo4j.SessionConfig{AccessMode: neo4j.AccessModeRead, Bookmarks: session.LastBookmarks()})
	wantError(t, autoCommit(ctx, reader, "CREATE (:Item)"), "Statement.AccessMode")
	wantError(t, autoCommit(ctx, reader, endless, neo4j.WithTxTimeout(50*time.Millisecond)), "TransactionTimedOut")
	s.Kill()
	s.Start()
	s.connect("bolt").wantCount("(:Item)", 1)
}

func TestWorkersOnOneNode(t *testing.T) {
	t.Parallel()
	const workers, rounds = 16, 20
	d := start(t).connect("neo4j")
	var group errgroup.Group
	for range workers {
		session := d.session(neo4j.SessionConfig{})
		group.Go(func() (err error) {
			for i := 0; i < rounds && err == nil; i++ {
				err = autoCommit(t.Context(), session, "MERGE (h:Hub {key: 1}) SET h.mentions = coalesce(h.mentions, 0) + 1")
			}
			return err
		})
	}
	testserver.Must(t, group.Wait())
	d.wantCount(fmt.Sprintf("(:Hub {mentions: %d})", workers*rounds), 1)
}

// interrupt speaks Bolt 4.4 itself, as the Go driver hangs up where others send RESET.
func (s *server) interrupt() {
	text := func(s string) string { return string([]byte{0xD0, byte(len(s))}) + s }
	message := func(body string) string { return string([]byte{0, byte(len(body))}) + body + "\x00\x00" }
	conn, err := net.Dial("tcp", s.boltAddr)
	testserver.Must(s.t, err)
	defer conn.Close()
	testserver.Must(s.t, conn.SetDeadline(time.Now().Add(time.Minute)))
	_, err = io.WriteString(conn, "\x60\x60\xB0\x17\x00\x00\x04\x04"+strings.Repeat("\x00", 12)+
		message("\xB1\x01\xA3"+text("scheme")+text("basic")+text("principal")+text("neo4j")+text("credentials")+text(testserver.Secret))+
		message("\xB3\x10"+text(endless)+"\xA0\xA0")+message("\xB0\x0F")+
		message("\xB3\x10"+text("RETURN 1 AS afterwards")+"\xA0\xA0")+message("\xB0\x02"))
	testserver.Must(s.t, err)
	replies, err := io.ReadAll(conn)
	if _, rest, _ := strings.Cut(string(replies), "Transaction.Terminated"); err != nil || !strings.Contains(rest, "afterwards") {
		s.t.Errorf("got %q, %v", replies, err)
	}
}

func TestResetStopsAStatement(t *testing.T) {
	t.Parallel()
	start(t).interrupt()
}
