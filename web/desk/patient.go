//go:build patient

package desk

import (
	"os"
	"time"
)

// Only the tests' build can lengthen these, since a busy test machine stalls Chromium for longer than they last.
func init() {
	if lease, err := time.ParseDuration(os.Getenv("FLOORWATCH_PAGE_LEASE")); err == nil && lease > 0 {
		pageLease, stalePress = lease, lease
	}
}
