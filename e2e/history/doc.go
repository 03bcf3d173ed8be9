// Package history tests searching, exporting and importing the record of the built console.
package history
