package station

import (
	"strings"
	"time"

	"floorwatch/internal/floor"
	"floorwatch/internal/floor/relay"
	"floorwatch/internal/wire/mcpt"
)

func (s *Station) startRelay() {
	s.relay = relay.New(s.config.Random, s.tracker, func(m mcpt.Message) { s.send(Peer, m) })
	s.relay.Refused, s.members = s.memberRefused, nil
	for i, member := range s.config.Members {
		s.members = append(s.members, s.relay.Add(member, func(m mcpt.Message, _ time.Time) { s.send(i, m) }))
	}
}

// MemberMessage takes a floor message from the member with the given index.
func (s *Station) MemberMessage(member int, m mcpt.Message, now time.Time) {
	if s.relay != nil {
		s.Tick(now)
		s.relay.FromMember(s.members[member], m, now)
		if m.Type == mcpt.Request {
			s.tracker.Apply(m, now)
			s.reportRequest(s.members[member].Asker(m), floor.IndicatorsOf(m), now)
		}
		s.settle(now)
	}
}

// MemberSpeech takes an RTP packet from a member and returns its burst, or 0 if it may not be passed on.
func (s *Station) MemberSpeech(member int, ssrc uint32, now time.Time) int64 {
	if s.relay == nil || !s.relay.Speech(s.members[member], now) {
		return 0
	}
	return s.Speech(ssrc, now)
}

func (s *Station) claimed(talker floor.Talker) (via string, alias bool) {
	if s.relay == nil {
		return "", false
	}
	return s.relay.Claimed(talker)
}

// DoubtMembers raises a concern of the members that are believed about whom they speak for without the configuration saying so.
func (s *Station) DoubtMembers(now time.Time) {
	var believed []string
	for _, member := range s.config.Members {
		if member.Relay == nil {
			believed = append(believed, member.UserID)
		}
	}
	if len(believed) > 0 {
		s.Raise(floor.Concern{
			Cause: "member_believed", Words: "These members can talk under another user's name: " + strings.Join(believed, ", "),
			Remedy: "Set relay = false on each radio, and relay = true on each further relay",
		}, now)
	}
}
