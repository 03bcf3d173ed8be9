package floorproxy

import "time"

// Ping returns when every leg's goroutine has taken a turn, or has ended. While one is stuck, it does not return.
func (p *Proxy) Ping() {
	for _, l := range p.all() {
		answered := make(chan struct{})
		if !l.post(func(time.Time) { close(answered) }) {
			continue
		}
		select {
		case <-answered:
		case <-l.stopped:
		}
	}
}
