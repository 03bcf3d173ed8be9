package auth

import "floorwatch/internal/floor"

// What is journalled of accounts and tokens.
const (
	EventSignedIn        floor.EventKind = "signed_in"
	EventSignInFailed    floor.EventKind = "sign_in_failed"
	EventSignedOut       floor.EventKind = "signed_out"
	EventAccountAdded    floor.EventKind = "account_added"
	EventAccountChanged  floor.EventKind = "account_changed"
	EventAccountRemoved  floor.EventKind = "account_removed"
	EventPasswordChanged floor.EventKind = "password_changed"
)
