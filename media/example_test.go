package media_test

import (
	"context"
	"fmt"
	"log"

	"github.com/adhoc-mcx/muster/mcdata"
	"github.com/adhoc-mcx/muster/media"
)

func Example() {
	check := func(err error) {
		if err != nil {
			log.Panic(err)
		}
	}
	ctx := context.Background()

	server, err := media.NewEndpoint(media.Config{TLSAddr: "127.0.0.1:0"})
	check(err)
	defer server.Close()
	client, err := media.NewEndpoint(media.Config{})
	check(err)
	defer client.Close()

	// In real use the offer travels in an INVITE, and the answer in its 200.
	caller, offer, err := client.Offer(mcdata.TLS, media.SessionOptions{})
	check(err)
	callee, answer, err := server.Answer(offer, media.SessionOptions{PreferPassive: true})
	check(err)
	check(caller.SetAnswer(answer))
	check(caller.Connect(ctx))

	caller.Send(media.Message{ContentType: "text/plain", Body: []byte("Go")}, func(err error) {
		fmt.Println("delivered:", err == nil)
	})
	in, err := callee.Receive(ctx)
	check(err)
	fmt.Printf("received: %s\n", in.Body)
	in.Respond(200, "OK")
	check(caller.Flush(ctx))

	// Output:
	// received: Go
	// delivered: true
}
