package alarm

import "slices"

// Find returns an alarm that is listed or lately finished, if it is for someone with these rights.
func (k *Keeper) Find(id int64, maySee func(group string) bool) (Alarm, error) {
	k.mu.Lock()
	defer k.mu.Unlock()
	for _, a := range slices.Concat(k.listed, k.finished) {
		if a.ID == id && a.SeenBy(maySee) {
			return *a, nil
		}
	}
	return Alarm{}, ErrUnknown
}
