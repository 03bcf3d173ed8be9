package export

import (
	"time"

	"floorwatch/internal/history/review"
)

// Manifest lists everything in a bundle. Its signature is the bundle's proof.
type Manifest struct {
	Format    int    `json:"format"`
	Made      string `json:"made"`
	By        string `json:"by"`
	Selection string `json:"selection"`
	Training  bool   `json:"training"`
	PublicKey []byte `json:"public_key"`
	// JournalSeq and JournalHash are the journal's last entry when the bundle was made.
	JournalSeq  int64  `json:"journal_seq"`
	JournalHash string `json:"journal_hash"`
	// Damage tells of bursts and recordings that already differed from the journal when they were exported.
	Damage []string `json:"damage"`
	// Missing is what the record is known to lack. It does not make a bundle any less intact.
	Missing    []listedMissing `json:"missing"`
	GroupAudio []listedMix     `json:"group_audio"`
	Files      []listedFile    `json:"files"`
}

type listedFile struct {
	Name   string `json:"name"`
	Size   int64  `json:"size"`
	SHA256 string `json:"sha256"`
}

type listedMissing struct {
	Cause  string   `json:"cause"`
	Groups []string `json:"groups"`
	Start  *string  `json:"start"`
	End    *string  `json:"end"`
	Burst  int64    `json:"burst,omitempty"`
	Detail string   `json:"detail"`
}

type listedMix struct {
	Group      string   `json:"group"`
	File       string   `json:"file"`
	Start      *string  `json:"start"`
	DurationMS int64    `json:"duration_ms"`
	Lacks      []string `json:"lacks"`
}

func optionalStamp(t time.Time) *string {
	if t.IsZero() {
		return nil
	}
	return new(stamp(t))
}

// repeat puts into the manifest what the report says of missing evidence and of the groups' audio.
func (m *Manifest) repeat(report *review.Report) {
	m.Missing, m.GroupAudio = []listedMissing{}, []listedMix{}
	for _, missing := range report.Missing {
		groups := []string{}
		for _, group := range missing.Groups {
			groups = append(groups, group.ID)
		}
		m.Missing = append(m.Missing, listedMissing{missing.Cause, groups, optionalStamp(missing.From), optionalStamp(missing.To), missing.Burst, missing.Words})
	}
	for _, mix := range report.Mixes {
		m.GroupAudio = append(m.GroupAudio, listedMix{mix.Group.ID, mix.File, optionalStamp(mix.Start), mix.Length.Milliseconds(), append([]string{}, mix.Lacks...)})
	}
}
