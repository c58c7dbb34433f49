package main

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/url"

	"github.com/adhoc-mcx/muster/mcdata"
)

// dispatchSystem speaks JSON over HTTP to a system with these routes:
//
//	POST /reports       stores a report, and its seq in the same transaction
//	GET  /reports/last  gives the highest stored seq, or 0
//	GET  /orders/next   waits for the oldest order that is not finished
//	POST /orders/ID     finishes an order with its outcome
type dispatchSystem struct{ url string }

// report is a message, or the start or the end of an alert.
type report struct {
	Seq      int64           `json:"seq,omitempty"`
	Early    bool            `json:"early,omitempty"` // a copy of an emergency, which comes again with its seq
	Group    mcdata.GroupID  `json:"group"`
	From     mcdata.UserID   `json:"from"`
	Priority mcdata.Priority `json:"priority,omitzero"`
	Text     string          `json:"text,omitempty"`
	Alert    *bool           `json:"alert,omitempty"`
}

type order struct {
	ID   string          `json:"id"`
	To   []mcdata.UserID `json:"to"`
	Text string          `json:"text"`
}

type outcome struct {
	Failure string `json:"failure,omitempty"`
}

func (s dispatchSystem) lastSeq(ctx context.Context) (int64, error) {
	return get[int64](ctx, s.url+"/reports/last")
}

func (s dispatchSystem) report(ctx context.Context, r report) error {
	return post(ctx, s.url+"/reports", r)
}

func (s dispatchSystem) nextOrder(ctx context.Context) (order, error) {
	return get[order](ctx, s.url+"/orders/next")
}

func (s dispatchSystem) finish(ctx context.Context, o order, result outcome) error {
	return post(ctx, s.url+"/orders/"+url.PathEscape(o.ID), result)
}

func get[Answer int64 | order](ctx context.Context, address string) (answer Answer, err error) {
	body, err := exchange(ctx, http.MethodGet, address, nil)
	if err != nil {
		return answer, err
	}
	err = json.Unmarshal(body, &answer)
	return answer, err
}

func post[Value report | outcome](ctx context.Context, address string, value Value) error {
	body, err := json.Marshal(value)
	if err != nil {
		return err
	}
	_, err = exchange(ctx, http.MethodPost, address, body)
	return err
}

func exchange(ctx context.Context, method, address string, body []byte) ([]byte, error) {
	req, err := http.NewRequestWithContext(ctx, method, address, bytes.NewReader(body))
	if err != nil {
		return nil, err
	}
	req.Header.Set("Content-Type", "application/json")
	res, err := http.DefaultClient.Do(req)
	if err != nil {
		return nil, err
	}
	defer res.Body.Close()
	if res.StatusCode != http.StatusOK {
		return nil, fmt.Errorf("the dispatch system answered %s %s with %s", method, address, res.Status)
	}
	return io.ReadAll(res.Body)
}
