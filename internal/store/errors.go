package store

import "errors"

// ErrFenced means that another server has taken the store over, which is final.
var ErrFenced = errors.New("this server is fenced")
