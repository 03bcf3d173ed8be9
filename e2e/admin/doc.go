// Package admin tests how the built console is installed, set up and looked after.
package admin
