// Package bench measures the built console, for docs/performance.md. It holds no tests.
package bench
