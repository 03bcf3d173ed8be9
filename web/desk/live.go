package desk

import (
	"fmt"
	"net/http"
	"strings"

	"floorwatch/hub"
	"floorwatch/internal/room/auth"
	"floorwatch/web/site"
	"floorwatch/web/socket"
)

// acceptSocket upgrades the request, or answers it and returns nil.
func (h *Handlers) acceptSocket(w http.ResponseWriter, r *http.Request) *socket.Socket {
	if !strings.EqualFold(r.Header.Get("Upgrade"), "websocket") {
		w.Header().Set("Upgrade", "websocket")
		site.WriteError(w, http.StatusUpgradeRequired, "upgrade_required",
			"This address is a WebSocket. A reverse proxy must pass on the Upgrade and Connection headers.")
		return nil
	}
	accepted, err := socket.Accept(w, r)
	if err != nil {
		h.Log.Debug("WebSocket refused", "error", err)
		return nil
	}
	return accepted
}

// feed keeps a socket supplied from the hub until the client goes, the request is cancelled, or
// receive refuses a message. It returns only once receive will not be called again.
func (h *Handlers) feed(r *http.Request, screen *socket.Socket, audience hub.Audience, receive func(message []byte, binary bool) error) {
	framed := hub.Audience{Key: audience.Key, Frame: func(u hub.Update) []byte { return socket.Framed(audience.Frame(u)) }}
	subscription := h.Hub.Subscribe(framed, framedScreen{screen})
	defer subscription.Close()

	var refusal error
	gone := make(chan struct{})
	go func() {
		defer close(gone)
		for refusal == nil {
			message, binary, err := screen.Read()
			if err != nil || r.Context().Err() != nil {
				return
			}
			refusal = receive(message, binary)
		}
	}()
	for {
		select {
		case <-screen.CaughtUp():
			subscription.CatchUp()
		case <-r.Context().Done():
			screen.Close()
			<-gone
			return
		case <-gone:
			if refusal != nil {
				// The closing handshake waits for the client, and the caller has a floor to release.
				go screen.Refuse(refusal.Error())
				return
			}
			screen.Close()
			return
		}
	}
}

// framedScreen takes from the hub frames that are ready for the wire.
type framedScreen struct{ *socket.Socket }

func (s framedScreen) Send(frame []byte) { s.SendFramed(frame) }

// sightKey is equal for principals who may see and do the same.
func sightKey(p auth.Principal) string {
	return fmt.Sprintf("%s %s %q", p.Role, p.MaxLevel, p.Groups)
}

// appendList adds `,"key":[...]` to a JSON object, holding each item whose encoding is not nil.
// It adds nothing if there is none, unless always is set.
func appendList[T any](frame []byte, key string, always bool, items []T, encode func(T) []byte) []byte {
	start := len(frame)
	frame = append(append(append(frame, `,"`...), key...), `":[`...)
	empty := len(frame)
	for _, item := range items {
		if encoded := encode(item); encoded != nil {
			if len(frame) > empty {
				frame = append(frame, ',')
			}
			frame = append(frame, encoded...)
		}
	}
	if len(frame) == empty && !always {
		return frame[:start]
	}
	return append(frame, ']')
}
