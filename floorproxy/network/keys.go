package network

import (
	"context"
	"errors"
	"time"

	"floorwatch/floorproxy/network/fetch"
	"floorwatch/floorproxy/network/kms"
	"floorwatch/internal/wire/mikey"
)

// maxLead is how long before a period its keys are fetched, unless a quarter of the period is less.
const maxLead = 48 * time.Hour

// Keys returns the user's keys for any period, and fetches them if they are not held.
func (s *Session) Keys(ctx context.Context, periodNo uint64) (*mikey.Identity, error) {
	client := locked(s, func() *kms.Client { return s.kms })
	if client == nil {
		return nil, errors.New("the console has no keys from a key server")
	}
	keys, err := client.Keys(ctx, periodNo)
	if err != nil {
		return nil, s.explain(err)
	}
	return keys, nil
}

func (s *Session) renewKeys() (time.Duration, error) {
	client := locked(s, func() *kms.Client {
		if s.kms == nil {
			s.kms = kms.New(s.Config.Network, s.mcpttID, s.http, s.Token, s.Now)
		}
		return s.kms
	})
	token, _ := s.Token()
	// Keys that were fetched ahead come into use on time, however long the server takes to fail.
	s.useKeys(client)
	err := s.fetchKeys(client)
	certificate, now := client.Certificate(), s.Now()
	turn := certificate.PeriodStart(certificate.PeriodAt(now) + 1).Sub(now)
	if err != nil {
		s.doubt(token, fetch.Explain(err).Status)
		if turn > 0 && turn < 4*s.Config.SIP.KeepAlive {
			return min(turn, s.Config.SIP.KeepAlive), err
		}
		return 0, err
	}
	if lead := leadOf(certificate); turn > lead {
		turn -= lead
	}
	// Asking for the certificate now and then shows an outage before it matters, and a change of keys.
	return min(turn, 4*s.Config.SIP.KeepAlive), nil
}

func leadOf(certificate mikey.Certificate) time.Duration {
	return min(time.Duration(min(certificate.Period, 1<<32))*time.Second/4, maxLead)
}

func (s *Session) fetchKeys(client *kms.Client) error {
	if err := client.Init(s.ctx); err != nil {
		return err
	}
	certificate := client.Certificate()
	period := certificate.PeriodAt(s.Now())
	if _, err := client.Keys(s.ctx, period); err != nil {
		return err
	}
	s.useKeys(client)
	if certificate.PeriodStart(period+1).Sub(s.Now()) > leadOf(certificate) {
		return nil
	}
	if _, err := client.Keys(s.ctx, period+1); err != nil {
		problem := fetch.Explain(err)
		problem.Words = "for the next period, " + problem.Words
		return &problem
	}
	return nil
}

func (s *Session) useKeys(client *kms.Client) {
	if keys := client.Held(client.Certificate().PeriodAt(s.Now())); keys != nil {
		s.update(func() { s.keys = keys })
	}
}
