package probe

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"floorwatch/floorproxy/network"
	"floorwatch/internal/config"
	"floorwatch/internal/floor"
)

const stepGroupKeys = "Getting the group's keys"

// sharedSteps are taken once for all groups.
var sharedSteps = []string{floor.StepConnecting, floor.StepRegistering, floor.StepAuthorising}

var remedies = map[string]string{
	floor.StepConnecting:  "Check sip.server, sip.transport and the firewall",
	floor.StepRegistering: "Check sip.uri, sip.username and the password in sip.password_file, and sip.server and transport if there was no answer",
	floor.StepAuthorising: "Check sip.service_uri, the MCPTT ID and the access token; with a key server, also network.server_identity and mikey_encoding",
	floor.StepAffiliating: "Check the group's uri, and have the operator make this user a member, with enough affiliations (N2)",
	stepGroupKeys:         "Check network.gms_uri and gms_identity",
}

// reported are the causes of concerns that have had a step of their own.
var reported = []string{network.CauseLogin, network.CauseKeys, network.CauseServiceConfig, network.CauseProfile, network.CauseGroupDocument}

// judge turns the legs' standing into steps, up to the first shared one that has not passed.
func judge(account config.SIP, groups []config.Group, legs []floor.LegStatus) (checks []floor.Check) {
	done := []string{account.Server, "As " + account.URI, "With " + account.ServiceURI}
	for i, step := range sharedSteps {
		at := slices.IndexFunc(legs, func(leg floor.LegStatus) bool { return cmp.Or(leg.Step, floor.StepConnecting) == step })
		if at >= 0 {
			return append(checks, stuck(floor.Check{Step: step}, legs[at]))
		}
		checks = append(checks, floor.Check{Step: step, Passed: true, Detail: done[i]})
	}
	for i, leg := range legs {
		checks = append(checks, judgeGroup(groups[i], leg)...)
	}
	return checks
}

// stuck says why a leg does not get past a step. With no reason to give, it leaves the step under way.
func stuck(check floor.Check, leg floor.LegStatus) floor.Check {
	needsServers := check.Step != floor.StepConnecting && check.Step != floor.StepRegistering
	for _, concern := range leg.Concerns {
		switch {
		case needsServers && concern.Harm != 0 && slices.Contains(reported, concern.Cause) && (check.Group != "" || concern.Cause != network.CauseGroupDocument):
			return floor.Check{Step: check.Step, Group: check.Group, Detail: "Waits for a step above"}
		case concern.Cause == "joining":
			check.Failed, check.Detail, check.Remedy = true, concern.Words, remedies[check.Step]
		case check.Step == floor.StepAuthorising && concern.Harm != 0 && !check.Failed && !slices.Contains(reported, concern.Cause):
			check.Failed, check.Detail, check.Remedy = true, concern.Words, concern.Remedy
		}
	}
	return check
}

func judgeGroup(g config.Group, leg floor.LegStatus) []floor.Check {
	affiliation := stuck(floor.Check{Step: floor.StepAffiliating, Group: g.ID}, leg)
	if !underWay(affiliation) || leg.Step == floor.StepAffiliating {
		return []floor.Check{affiliation}
	}
	affiliation.Passed, affiliation.Detail = true, "With "+g.URI
	keys := floor.Check{Step: stepGroupKeys, Group: g.ID, Passed: leg.Step == floor.StepWaiting}
	var held []string
	for _, key := range leg.Keys {
		held, keys.Expires = append(held, fmt.Sprintf("%s %08x", key.Kind, key.ID)), floor.Earliest(keys.Expires, key.Expires)
	}
	if keys.Passed {
		keys.Detail = strings.Join(held, ", ")
	}

	for _, concern := range leg.Concerns {
		check := &affiliation
		if strings.HasPrefix(concern.Cause, "key_") {
			check = &keys
		}
		switch {
		case slices.Contains(reported, concern.Cause):
		case concern.Harm != 0 && !check.Failed:
			check.Passed, check.Failed, check.Detail, check.Remedy = false, true, concern.Words, concern.Remedy
		default:
			check.Remedy = floor.Concern{Words: check.Remedy, Remedy: concern.String()}.String()
		}
	}
	if !g.Protection.Floor && !g.Protection.Media && !keys.Failed {
		return []floor.Check{affiliation}
	}
	return []floor.Check{affiliation, keys}
}
