package floor

import "time"

// Affiliates is the server's word on who is affiliated to a group. Affiliated does not mean reachable.
type Affiliates struct {
	Group string
	Users []Talker
	// Unknown says in words why there is no list. It is empty if Users is the whole of it.
	Unknown string
}

// Report is the network's answer to a request for a user's position.
type Report struct {
	UserID string
	// Location is nil if the report gives no point, as when it names only a cell.
	Location *Location
	// At is when the radio was there, or zero if the report does not say.
	At time.Time
}
