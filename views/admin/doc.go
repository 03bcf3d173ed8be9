// Package admin draws signing in, accounts, tokens, names and the audit trail.
// It must not import another part's views, make a query or decide who may see what.
package admin
