package capture

import (
	"cmp"
	"maps"
	"slices"

	"floorwatch/internal/wire/encap"
)

// maxUnreadKinds bounds the kinds of unread traffic that are told apart.
const maxUnreadKinds = 32

// census is what the first pass learnt of a file itself, or of all of them.
type census struct {
	name string
	hash []byte
	// refusal is why the file could not be opened, and damage why it could not be read to its end.
	refusal UnreadableError
	damage  error

	frames, datagrams, untimed int
	covers, truncated          span
	unread                     map[encap.Unread]*span
	drops                      drops
}

func (c *census) noteUnread(what encap.Unread, when span) {
	if c.unread[what] == nil && len(c.unread) >= maxUnreadKinds && what != srtcp {
		what = encap.Unread{Name: "other kinds"}
	}
	if c.unread[what] == nil {
		c.unread[what] = &span{}
	}
	c.unread[what].join(when)
}

// unreadKinds lists the commonest first.
func (c *census) unreadKinds() []encap.Unread {
	return slices.SortedFunc(maps.Keys(c.unread), func(a, b encap.Unread) int {
		return cmp.Or(cmp.Compare(c.unread[b].count, c.unread[a].count), cmp.Compare(a.Name, b.Name))
	})
}

// inTimeOrder sorts files in a way that does not depend on the order in which they were given.
func inTimeOrder(a, b *census) int {
	return cmp.Or(cmp.Compare(a.covers.first, b.covers.first), cmp.Compare(a.covers.last, b.covers.last), slices.Compare(a.hash, b.hash), cmp.Compare(a.name, b.name))
}

// total adds files up. One that was given twice counts once.
func total(files []*census) census {
	all := census{unread: map[encap.Unread]*span{}}
	for i, file := range files {
		all.drops.join(&file.drops, file.hash)
		if i > 0 && file.covers == files[i-1].covers && slices.Equal(file.hash, files[i-1].hash) {
			continue
		}
		all.frames, all.datagrams, all.untimed = all.frames+file.frames, all.datagrams+file.datagrams, all.untimed+file.untimed
		all.truncated.join(file.truncated)
		for _, what := range file.unreadKinds() {
			all.noteUnread(what, *file.unread[what])
		}
	}
	return all
}
