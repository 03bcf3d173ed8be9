// Package desk draws the dispatcher's desk, its dialogs and the status page.
// It must not import another part's views, make a query or decide who may see what.
package desk
