package floorproxy

import "floorwatch/internal/room/units"

func (p *Proxy) network() units.Network {
	if client := p.locator.Load(); client != nil {
		return client
	}
	return units.NoNetwork{}
}

// CannotLocate says in words why there is no use in asking for positions now, or gives "".
func (p *Proxy) CannotLocate() string { return p.network().CannotLocate() }

// Locate asks the server for the users' positions, and does not wait. The answers go to Options.Units.
func (p *Proxy) Locate(userIDs []string, refused func(error)) { p.network().Locate(userIDs, refused) }
