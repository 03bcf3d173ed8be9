package browser

import "floorwatch/e2e/rig"

// KioskSound is the flag with which docs/admin.md starts a display.
const KioskSound = "autoplay-policy=no-user-gesture-required"

// Open makes an account with rig.Password, and signs in to its first page. Flags are those of console user add.
func (b *Browser) Open(console *rig.Console, name, role string, flags ...string) *Page {
	b.t.Helper()
	console.Account(name, role, rig.Password, flags...)
	return b.Return(console, name)
}

// Return signs in on a computer that the account has not used before, and waits for the live link.
func (b *Browser) Return(console *rig.Console, name string) *Page {
	b.t.Helper()
	page := b.NewPage()
	page.SignIn(console.URL, name, rig.Password)
	page.WaitFor(`body[data-link="up"]`)
	return page
}
