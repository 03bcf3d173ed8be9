package review

import (
	"errors"
	"fmt"
	"maps"
	"net/url"
	"regexp"
	"slices"
	"strings"
)

var (
	filterParameters = []string{"from", "to", "group", "q", "user", "alias", "name", "type", "outcome", "incident"}
	otherParameters  = []string{"format", "limit", "cursor", "burst", "theme"}

	// What programs add to get past a cache, or to follow a link, is known by its name or by its stamp or random number.
	idleName  = regexp.MustCompile(`(?i)^(_.*|utm_.*|.*clid|.*(cache|bust|rand|nonce).*|[trvx]|ts|cb|rnd|ver|version|timestamp|reload|refresh)$`)
	idleValue = regexp.MustCompile(`^(\d{10,}(\.\d+)?|0\.\d{6,})$`)
	// A stamp under one of these names was meant as an end of the span, or as something else to select by.
	meantName = regexp.MustCompile(`(?i)^(fr|fo|t.?o|ot)|since|until|till|start|begin|end|before|after|date|ssrc|user|group|id$`)
)

// CheckParameters refuses a query string of which a part would be ignored, and so select more than was meant.
func CheckParameters(rawQuery string) error {
	values, err := url.ParseQuery(rawQuery)
	if err != nil {
		return fmt.Errorf("the address cannot be read (%w): join parameters with &, and write %% as %%25 and ; as %%3B", err)
	}
	for _, name := range slices.Sorted(maps.Keys(values)) {
		given := slices.Compact(values[name])
		switch known := slices.Contains(filterParameters, name) || slices.Contains(otherParameters, name); {
		case known && name != "group" && len(given) > 1:
			return fmt.Errorf("the parameter %q is given twice, and takes one value", name)
		case known, strings.Join(given, "") == "", idleName.MatchString(name), idleValue.MatchString(given[0]) && !meantName.MatchString(name):
		default:
			return fmt.Errorf("there is no parameter %.40q: a filter takes %s", name, strings.Join(filterParameters, ", "))
		}
	}
	if q := QueryOf(values); values.Get("incident") != "" && (len(q.Groups) > 0 || q.From+q.To != "") {
		return errors.New("an incident has its own groups and times: leave out group, from and to")
	}
	return nil
}
