// Package history draws the record: search, timeline, replay, incidents, imports and a bundle's report.
// It must not import another part's views, make a query or decide who may see what.
package history
