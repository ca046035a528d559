package store

import (
	"github.com/graphd/graphd/internal/cypher/status"
	"github.com/graphd/graphd/internal/sys/memory"
)

// An Account counts the memory that a statement or a transaction holds.
type Account struct {
	Pool *memory.Pool

	held, room int
	grants     []memory.Grant
}

// unreserved is what an Account may hold without a grant.
const unreserved = 16 << 10

// Hold counts bytes, which are negative for what has been let go. It fails the
// statement if there is no room, since it may be called under a lock.
func (a *Account) Hold(bytes int) {
	a.held += bytes
	if a.held > a.room+unreserved {
		a.grow()
	}
}

// Fit is Hold for bytes that are needed only for a moment.
func (a *Account) Fit(bytes int) {
	a.Hold(bytes)
	a.held -= bytes
}

func (a *Account) grow() {
	grant, err := a.Pool.Take(a.held - a.room + a.room/8 + 4*unreserved)
	if err != nil && a.held <= a.Pool.Small() {
		panic(status.Errorf(status.NoMemory, "the server has no memory to spare for the statement just now"))
	} else if err != nil {
		panic(status.Errorf(status.Limit, "the statement needs %d MiB or more, which the server does not have free (--max-memory); make it smaller", a.held>>20))
	}
	a.grants = append(a.grants, grant)
	a.room += grant.Bytes()
}

// Release gives everything back.
func (a *Account) Release() {
	for i := range a.grants {
		a.grants[i].Release()
	}
	*a = Account{Pool: a.Pool}
}
