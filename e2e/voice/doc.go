// Package voice tests speech through the built console: on the wire, in recordings and in Chromium.
package voice
