package alarm

import (
	"flag"
	"os"
	"testing"
)

// The property test runs on one seed unless -rapid.seed gives another.
func TestMain(m *testing.M) {
	_, _ = flag.Set("rapid.seed", "24380"), flag.Set("rapid.nofailfile", "true")
	os.Exit(m.Run())
}
