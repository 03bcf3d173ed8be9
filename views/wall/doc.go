// Package wall draws the wall, and the pages on which its displays and layouts are managed.
// It must not import another part's views, make a query or decide who may see what.
package wall
