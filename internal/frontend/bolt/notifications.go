package bolt

import (
	"bytes"

	"github.com/graphd/graphd/internal/codec/mp"
)

// A notificationFilter is which notifications a client wants. The zero value passes all.
type notificationFilter struct {
	minimumSeverity    string
	disabledCategories []byte // a MessagePack list
}

func (f notificationFilter) overriddenBy(x *extra) notificationFilter {
	const maxBytes = 1 << 10 // far more than all the categories' names
	severity := x.text("notifications_minimum_severity")
	categories := x.get("notifications_disabled_categories", mp.Array)
	if len(severity)+len(categories) > maxBytes {
		x.reject("the notification filter has more than %d bytes", maxBytes)
		return f
	}
	if severity != nil {
		f.minimumSeverity = string(severity)
	}
	if categories != nil {
		f.disabledCategories = bytes.Clone(categories)
	}
	return f
}

// apply returns the elements of a list of notifications that pass.
func (f notificationFilter) apply(notifications []byte) (passed [][]byte) {
	for _, notification := range mp.Elements(notifications) {
		if f.passes(notification) {
			passed = append(passed, notification)
		}
	}
	return passed
}

func (f notificationFilter) passes(notification []byte) bool {
	severity := string(textOf(mp.Field(notification, "severity")))
	if f.minimumSeverity == "OFF" || f.minimumSeverity == "WARNING" && severity != "WARNING" {
		return false
	}
	category := textOf(mp.Field(notification, "category"))
	for _, disabled := range mp.Elements(f.disabledCategories) {
		if bytes.Equal(textOf(disabled), category) {
			return false
		}
	}
	return true
}
