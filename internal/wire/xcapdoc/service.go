package xcapdoc

import (
	"regexp"
	"strings"
)

// ServiceConfig is what the console uses of the service configuration (TS 24.484 8.4).
type ServiceConfig struct {
	Encrypt, Sign bool
	// These are values for the Resource-Priority header, or empty.
	NormalPriority, EmergencyPriority, ImminentPerilPriority string
}

type resourcePriority struct {
	Namespace string `xml:"resource-priority-namespace"`
	Priority  string `xml:"resource-priority-priority"`
}

var headerValue = regexp.MustCompile(`^[A-Za-z0-9-]{1,32}\.[A-Za-z0-9-]{1,32}$`)

func (r resourcePriority) header() string {
	return headerValue.FindString(strings.TrimSpace(r.Namespace) + "." + strings.TrimSpace(r.Priority))
}

// ParseServiceConfig reads the service configuration.
func ParseServiceConfig(data []byte) (ServiceConfig, error) {
	var doc struct {
		OnNetwork struct {
			Confidentiality flag             `xml:"signalling-protection>confidentiality-protection"`
			Integrity       flag             `xml:"signalling-protection>integrity-protection"`
			Normal          resourcePriority `xml:"normal-resource-priority"`
			Emergency       resourcePriority `xml:"emergency-resource-priority"`
			ImminentPeril   resourcePriority `xml:"imminent-peril-resource-priority"`
		} `xml:"service-configuration-params>on-network"`
	}
	if err := decode(data, "service-configuration-info", &doc); err != nil {
		return ServiceConfig{}, err
	}
	n := doc.OnNetwork
	return ServiceConfig{
		Encrypt: !n.Confidentiality.isFalse(), Sign: !n.Integrity.isFalse(),
		NormalPriority: n.Normal.header(), EmergencyPriority: n.Emergency.header(), ImminentPerilPriority: n.ImminentPeril.header(),
	}, nil
}
