// Package calls tests the built console in calls: floor control, SIP, relays and off-network.
package calls
