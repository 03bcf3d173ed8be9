package desk

import (
	"cmp"
	"time"

	"floorwatch/internal/floor"
	"floorwatch/views/common"
)

// SpeechCaption says whose speech is being replayed.
func SpeechCaption(b floor.Burst, groupName string, zone *time.Location) string {
	return cmp.Or(b.Dispatcher, common.CaptionOf(b.Talker).Lead) + " · " + groupName + " · " + b.Start.In(zone).Format(time.TimeOnly)
}

// audioFault is why a desk cannot hear or be heard: in short for the talk bar, and with its remedy.
type audioFault struct {
	state, short, remedy string
}

var speakerFaults = []audioFault{
	{"blocked", "Sound is off: click to start", "The browser plays nothing until you click or press a key on this page."},
	{"elsewhere", "Sound is in another window", "Another window of this account is playing. Click this one to bring the sound here."},
	{"lost", "No sound: reconnecting", "The connection that carries sound is down. The page keeps trying."},
}

var microphoneFaults = []audioFault{
	{"asking", "Allow the microphone", "Answer the browser's question about the microphone with Allow."},
	{"insecure", "No microphone: open this page by HTTPS", "Browsers give the microphone only to pages on HTTPS or localhost. Ask your administrator for the console's HTTPS address."},
	{"refused", "Microphone refused: allow it in site settings", "Click the icon to the left of the browser's address bar, and allow the microphone."},
	{"missing", "No microphone: plug one in", "Plug in a headset or microphone. The page takes it up by itself."},
	{"failed", "Microphone will not start: see why", "Close any other program that is using the microphone, or choose another one here."},
	{"blocked", "Microphone is off: click to start", "The browser starts the microphone once you click or press a key on this page."},
	{"muted", "Microphone is muted: unmute it", "Unmute the microphone on the headset or in the computer's sound settings."},
}
