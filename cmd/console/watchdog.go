package main

import (
	"context"
	"time"

	"github.com/coreos/go-systemd/v22/daemon"
)

// tellSystemd does nothing unless systemd started the console and listens.
func (c *console) tellSystemd(state string) {
	if _, err := daemon.SdNotify(false, state); err != nil {
		c.env.log.Warn("systemd cannot be told of the console's state", "error", err)
	}
}

// watchLivePath feeds systemd's watchdog for as long as every leg and the hub answer. The disk has no say:
// a restart would not mend it, and the room works on without it.
func (c *console) watchLivePath(ctx context.Context) {
	patience, err := daemon.SdWatchdogEnabled(false)
	if err != nil {
		c.env.log.Warn("systemd's watchdog cannot be fed", "error", err)
	}
	if patience > 0 {
		feedWatchdog(ctx, patience/4, func() { c.tellSystemd(daemon.SdNotifyWatchdog) }, c.legs.Ping, c.hub.Ping)
	}
}

// feedWatchdog calls feed after each round in which every ping has returned.
func feedWatchdog(ctx context.Context, every time.Duration, feed func(), pings ...func()) {
	for ctx.Err() == nil {
		for _, ping := range pings {
			ping()
		}
		feed()
		select {
		case <-time.After(every):
		case <-ctx.Done():
		}
	}
}
