package floor

// Repeat marks the console's press, and its burst, as a patch's repetition of a talker on another group.
// The speech is recorded there and not again. It is never changed.
type Repeat struct {
	Talker Talker
	// Group is where the talker spoke. Whoever may see the repetition may not be allowed to know it.
	Group string
}

// Voice is whoever is heard in a burst, which in a patch's repetition is not who has the floor.
func (b Burst) Voice() Talker {
	if b.Repeats != nil {
		return b.Repeats.Talker
	}
	return b.Talker
}
