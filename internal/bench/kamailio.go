package main

import (
	"context"
	"embed"
	"os"
	"strconv"

	"github.com/adhoc-mcx/muster/internal/testkit/kamailio"
	"github.com/adhoc-mcx/muster/mcdata"
)

//go:embed *.cfg
var kamailioConfigs embed.FS

// kamailio runs one of those configurations on the transport and the certificate of a system, until the next clean.
func (b *bench) kamailio(ctx context.Context, beside *system, config string) (serverTarget, error) {
	text, err := kamailioConfigs.ReadFile(config)
	if err == nil {
		err = os.WriteFile(beside.path(config), text, 0o600)
	}
	if err != nil {
		return serverTarget{}, err
	}
	socket, err := kamailio.FreeSocket(beside.Transport)
	if err != nil {
		return serverTarget{}, err
	}
	defines := map[string]string{"SOCKET": socket.String()}
	if beside.Transport == mcdata.TLS {
		defines["CERTIFICATE"], defines["KEY"] = strconv.Quote(beside.path("server.pem")), strconv.Quote(beside.path("server.key"))
	}
	process, err := kamailio.Start(ctx, kamailio.Config{
		File: beside.path(config), Defines: defines, Sockets: []kamailio.Socket{socket}, SharedMemory: 1024,
		Allocator: "tlsf", // the default one takes over a third of its time in a fan-out
	})
	if err != nil {
		return serverTarget{}, err
	}
	b.onClean(process.Stop)
	return serverTarget{Addr: socket.Address.String(), Transport: beside.Transport, Certificate: beside.Certificate}, nil
}
