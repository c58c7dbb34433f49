package main

import (
	"context"
	"fmt"
	"strings"
	"time"

	"github.com/icholy/digest"
	"golang.org/x/sync/errgroup"

	"github.com/adhoc-mcx/muster/internal/protocol/protect"
	"github.com/adhoc-mcx/muster/internal/protocol/sipua"
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/mcdata"
)

// These are the procedures of package client, as far as the server can tell.

const clientID = "urn:uuid:00000000-0000-4000-8000-000000000000"

// register registers a user, with digest if that is asked for, and has the service authorised.
func (p *userAgent) register(ctx context.Context, user string, media mcdata.Transport) error {
	e, headers := p.begin(user), "Contact: <"+p.contact(user)+">\r\nExpires: 3600\r\n"
	e.to = "<" + string(userID(user)) + ">"
	res, err := e.do(ctx, "REGISTER", headers, wire.Body{})
	if res.status() == "401" {
		var proof string
		proof, err = answerChallenge(user, res.header("WWW-Authenticate"))
		if err == nil {
			_, err = e.do(ctx, "REGISTER", headers+"Authorization: "+proof+"\r\n", wire.Body{})
		}
	}
	if err != nil {
		return err
	}
	_, err = p.begin(user).do(ctx, "PUBLISH", "Event: poc-settings\r\n", wire.Body{
		Info: &wire.Info{ClientID: clientID}, Extension: &wire.Extension{Hello: &wire.Hello{Media: mcdata.MediaTransport(media)}},
	})
	return err
}

func answerChallenge(user, header string) (string, error) {
	challenge, err := digest.ParseChallenge(header)
	if err != nil {
		return "", err
	}
	proof, err := digest.Digest(challenge, digest.Options{Method: "REGISTER", URI: psi, Username: user, Password: password})
	if err != nil {
		return "", err
	}
	return proof.String(), nil
}

// registerUser connects a user, until the next clean.
func (b *bench) registerUser(ctx context.Context, at serverTarget, user string, h handlers) (*userAgent, error) {
	p, err := at.connect(ctx, h)
	if err != nil {
		return nil, err
	}
	b.onClean(p.close)
	return p, p.register(ctx, user, at.Transport)
}

// registerUnits registers units until the job's cleanup. each is the number of units on one
// connection.
func (b *bench) registerUnits(ctx context.Context, at serverTarget, units, each int, h func() handlers) ([]*userAgent, error) {
	agents := make([]*userAgent, units/each)
	b.onClean(func() {
		for _, p := range agents {
			if p != nil {
				p.close()
			}
		}
	})
	workers, ctx := errgroup.WithContext(ctx)
	workers.SetLimit(16)
	for i := range agents {
		workers.Go(func() (err error) {
			ctx, cancel := context.WithTimeout(ctx, sampleTimeout)
			defer cancel()
			agents[i], err = at.connect(ctx, h())
			for unit := i * each; unit < (i+1)*each && err == nil; unit++ {
				err = agents[i].register(ctx, unitName(unit), at.Transport)
			}
			return err
		})
	}
	return agents, workers.Wait()
}

func serviceHeaders(service wire.Service, priority mcdata.Priority) string {
	var text strings.Builder
	for _, header := range sipua.ServiceHeaders(service, false, priority) {
		fmt.Fprintf(&text, "%s: %s\r\n", header.Name(), header.Value())
	}
	return text.String()
}

func addressed(kind wire.RequestType, criteria string) *wire.Info {
	return &wire.Info{RequestType: kind, Criteria: criteria, ClientID: clientID, EndToEnd: true, Preconfigured: preconfigured}
}

func newSignalling(sender string) wire.Signalling {
	return wire.Signalling{Time: time.Now(), Conversation: mcdata.NewConversationID(), Message: mcdata.NewMessageID(), Sender: userID(sender)}
}

// sealedText is a new message of 100 characters from the dispatcher.
func sealedText(key protect.Key) (wire.Body, error) {
	payload, err := wire.EncodePayloads([]mcdata.Payload{{Type: mcdata.PayloadText, Data: []byte(strings.Repeat("Evacuate. ", 10))}})
	if err == nil {
		payload, err = protect.Seal(key, payload, time.Now())
	}
	return wire.Body{Signalling: [][]byte{newSignalling(dispatcher).Encode()}, Payload: payload}, err
}

// invite opens a dialog, and returns the SDP of the answer.
func (e *call) invite(ctx context.Context, service wire.Service, body wire.Body) ([]byte, error) {
	res, err := e.do(ctx, "INVITE", "Contact: <"+e.agent.contact(e.user)+">\r\n"+serviceHeaders(service, mcdata.Normal), body)
	if err != nil {
		return nil, err
	}
	e.to = res.header("To")
	body, err = res.decode()
	if err != nil {
		return nil, err
	}
	return body.SDP, e.write("ACK", "", wire.Encoded{})
}

func (e *call) bye(ctx context.Context, cause wire.Cause) error {
	_, err := e.do(ctx, "BYE", "Reason: "+wire.Bye{Text: cause.Error()}.Encode()+"\r\n", wire.Body{})
	return err
}
