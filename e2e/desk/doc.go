// Package desk tests the desk, the wall and their alarms in Chromium.
package desk
