//go:build patient

package desk

import (
	"os"
	"time"
)

// Only the tests' build can lengthen the lease, since a busy test machine stalls Chromium for longer than it lasts.
func init() {
	if lease, err := time.ParseDuration(os.Getenv("FLOORWATCH_PAGE_LEASE")); err == nil && lease > 0 {
		pageLease = lease
	}
}
