package main

import (
	"context"
	"net/http"
	"time"

	"github.com/centrifugal/centrifuge"
	"github.com/centrifugal/protocol"
	"github.com/coder/websocket"
)

const (
	channel = "groups"
	// writeDelay lets Centrifuge gather a client's messages into one write.
	writeDelay = 2 * time.Millisecond
)

// centrifugeNode is Centrifuge in memory, set for speed: Protobuf,
// a subscription made by the server, no history, presence, pings or compression, and no limit on a frame's messages.
type centrifugeNode struct {
	http.Handler
	node *centrifuge.Node
}

func newCentrifuge(batching bool) (fanOutServer, error) {
	node, err := centrifuge.New(centrifuge.Config{ClientQueueMaxSize: 64 << 20})
	if err != nil {
		return nil, err
	}
	node.OnConnecting(func(context.Context, centrifuge.ConnectEvent) (centrifuge.ConnectReply, error) {
		reply := centrifuge.ConnectReply{
			Credentials:        &centrifuge.Credentials{UserID: "screen"},
			Subscriptions:      map[string]centrifuge.SubscribeOptions{channel: {}},
			MaxMessagesInFrame: -1, QueueInitialCap: 64,
			PingPongConfig: &centrifuge.PingPongConfig{PingInterval: -1, PongTimeout: -1},
		}
		if batching {
			reply.WriteDelay, reply.WriteWithTimer = writeDelay, true
		}
		return reply, nil
	})
	// A write buffer that holds a whole frame saves a second system call.
	handler := centrifuge.NewWebsocketHandler(node, centrifuge.WebsocketConfig{WriteBufferSize: 16 << 10, UseWriteBufferPool: true, WriteTimeout: time.Minute})
	return centrifugeNode{handler, node}, node.Run()
}

func (centrifugeNode) ready(payload []byte) []byte { return payload }

func (c centrifugeNode) publish(frame []byte) error {
	_, err := c.node.Publish(channel, frame)
	return err
}

func centrifugeEndpoint(url string) (endpoint, error) {
	connect, err := protocol.NewProtobufCommandEncoder().Encode(&protocol.Command{Id: 1, Connect: &protocol.ConnectRequest{}})
	return endpoint{url: url, options: &websocket.DialOptions{Subprotocols: []string{"centrifuge-protobuf"}}, greeting: connect}, err
}
