package sipcall

import "floorwatch/internal/floor"

const warnSessionExists = 123

// RequestBroadcast is Request for a broadcast call (TS 24.379 6.2.8.2). Its CallUp says whether it started one.
func (g *Group) RequestBroadcast(level floor.Level) {
	g.post(func() {
		emergency := level == floor.LevelEmergency
		switch {
		case g.call != nil || g.invitation != nil:
			g.emit(StartFailed{Reason: "A call is being joined, and cannot be made a broadcast"})
		case g.removed.Load() || g.barred() != nil || !g.registered:
			g.press(emergency) // It says why no call can start.
		default:
			g.invite(&invitation{pressed: true, emergency: emergency, broadcast: true}, g.client.account.ServiceURI)
		}
	})
}

// EndBroadcast leaves the call, if it is the console's own broadcast.
func (g *Group) EndBroadcast() {
	g.post(func() {
		if g.call != nil && g.call.ownBroadcast {
			g.hangUp("the broadcast is over")
		}
	})
}
