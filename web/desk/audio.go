package desk

import (
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"slices"
	"sync"
	"time"

	"github.com/coder/websocket"

	"floorwatch/internal/room/auth"
	"floorwatch/internal/room/voice"
	"floorwatch/web/site"
)

const (
	// maxTuning holds the ids of as many groups as a configuration can have.
	maxTuning      = 256 << 10
	maxOwnHolders  = 32
	audioHeartbeat = time.Second
	// A ping queues behind the sound, so its answer tells how late the listener is. One that is
	// later than this is dropped, and starts afresh when it connects again.
	audioLateness = 4 * time.Second
)

// AudioSocket sends live speech. It is apart from the page's socket, so sound cannot hold up the tiles.
func (h *Handlers) AudioSocket(w http.ResponseWriter, r *http.Request) {
	if !site.IsSocket(r) {
		site.WriteError(w, http.StatusUpgradeRequired, "upgrade_required", "This address is a WebSocket.")
		return
	}
	// The origin has been checked for every route, in a way that allows for a reverse proxy.
	conn, err := websocket.Accept(w, r, &websocket.AcceptOptions{InsecureSkipVerify: true})
	if err != nil {
		return
	}
	conn.SetReadLimit(maxTuning)
	listener := h.Voice.Listen()
	defer listener.Close()

	ctx, stop := context.WithCancel(r.Context())
	defer stop()
	var running sync.WaitGroup
	running.Go(func() { defer stop(); h.readTunings(ctx, conn, listener, site.Principal(r)) })
	running.Go(func() { defer stop(); watchLateness(ctx, conn) })
	running.Go(func() { defer stop(); sendSounds(ctx, conn, listener) })
	<-ctx.Done()
	_ = conn.CloseNow()
	running.Wait()
}

func (h *Handlers) readTunings(ctx context.Context, conn *websocket.Conn, listener *voice.Listener, p auth.Principal) {
	for {
		_, message, err := conn.Read(ctx)
		if err != nil {
			return
		}
		var tuning struct {
			Type            string
			Groups, Holders []string
		}
		if json.Unmarshal(message, &tuning) != nil || tuning.Type != "listen" || len(tuning.Holders) > maxOwnHolders {
			_ = conn.Close(websocket.StatusPolicyViolation, fmt.Sprintf(`a message must be {"type": "listen", "groups": [...]}, with at most %d holders`, maxOwnHolders))
			return
		}
		slices.Sort(tuning.Groups)
		groups := []string{}
		for _, group := range slices.Compact(tuning.Groups) {
			if h.mayHear(p, group) {
				groups = append(groups, group)
			}
		}
		listener.Tune(groups, tuning.Holders)
		audible := slices.DeleteFunc(slices.Clone(groups), h.Voice.Inaudible)
		if conn.Write(ctx, websocket.MessageText, site.CompactJSON(map[string]any{"type": "listening", "groups": audible})) != nil {
			return
		}
	}
}

// sendSounds ends when the connection is closed, which spares each write a context of its own.
func sendSounds(ctx context.Context, conn *websocket.Conn, listener *voice.Listener) {
	for {
		select {
		case <-ctx.Done():
			return
		case sound := <-listener.Sounds():
			if !sound.Stale(time.Now()) && conn.Write(context.Background(), websocket.MessageBinary, sound.Message) != nil {
				return
			}
		}
	}
}

func watchLateness(ctx context.Context, conn *websocket.Conn) {
	beat := func() error {
		limited, cancel := context.WithTimeout(ctx, audioLateness)
		defer cancel()
		// A page cannot see pings, and needs a sign of life too.
		if err := conn.Write(limited, websocket.MessageText, []byte(`{"type":"heartbeat"}`)); err != nil {
			return err
		}
		return conn.Ping(limited)
	}
	for {
		select {
		case <-ctx.Done():
			return
		case <-time.After(audioHeartbeat):
			if beat() != nil {
				return
			}
		}
	}
}
