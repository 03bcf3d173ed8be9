package floor

import "time"

// The steps with the login, key and document servers, in their order. They come before a group's own.
const (
	StepLogin          = "Logging in"
	StepKeys           = "Fetching keys"
	StepServiceConfig  = "Reading the service configuration"
	StepProfile        = "Reading the user profile"
	StepGroupDocuments = "Reading group documents"
)

// Check is how one step of getting into service stands.
type Check struct {
	Step string
	// Group is empty for a step that serves all groups.
	Group string
	// With neither of these the step is still to come, or under way.
	Passed, Failed bool
	// Detail and Remedy are sentences without the full stop. A step that passed has a remedy if it calls for care.
	Detail, Remedy string
	// Expires is when the token or key that it gave does, or zero.
	Expires time.Time
}
