package auth

import (
	"context"
	"time"
)

func (g *Gate) SetClock(now func() time.Time) { g.now = now }

func (g *Gate) RenewSessions(ctx context.Context) { g.renewSessions(ctx) }
