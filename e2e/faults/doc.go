// Package faults tests the built console through crashes, floods, bad links and failing disks.
package faults
