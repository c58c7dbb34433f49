package demo

import (
	"bytes"
	"context"
	"image"
	"image/color"
	"image/png"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/lab"
	"github.com/adhoc-mcx/muster/mcdata"
)

// tempFolder is the random part of the name of a demo's temporary folder. The folder is made only when
// a file is first written, so a demo without files leaves nothing even if it is killed.
type tempFolder string

func (f tempFolder) path() string {
	return filepath.Join(os.TempDir(), "muster-demo-"+filepath.Base(string(f)))
}

// clientConfig returns the configuration of a client that takes files into the folder.
func (f tempFolder) clientConfig(e lab.Enrolment) client.Config {
	config := e.InMemory()
	config.DownloadDir = filepath.Join(f.path(), e.Profile.User.Name())
	return config
}

func sendPicture(ctx context.Context, u *unit) {
	var picture bytes.Buffer
	path := filepath.Join(u.demo.folder.path(), "roof-thermal.png")
	if png.Encode(&picture, thermalPicture()) != nil || os.MkdirAll(filepath.Dir(path), 0o700) != nil || os.WriteFile(path, picture.Bytes(), 0o600) != nil {
		return
	}
	_, _ = u.SendFile(ctx, client.FileDraft{Target: client.Target{To: []mcdata.UserID{dispatcher}}, Path: path, Receipt: true})
}

// thermalPicture draws the warehouse from above, with two seats of fire.
func thermalPicture() image.Image {
	picture, roof := image.NewRGBA(image.Rect(0, 0, 640, 480)), image.Rect(120, 130, 530, 350)
	level := func(part float64) uint8 { return uint8(255 * min(max(part, 0), 1)) }
	for y := range picture.Rect.Dy() {
		for x := range picture.Rect.Dx() {
			glow := func(fireX, fireY int, radius float64) float64 {
				return math.Exp(-math.Hypot(float64(x-fireX), float64(y-fireY)) / radius)
			}
			heat := 0.04*rand.Float64() + glow(420, 200, 70) + 0.6*glow(250, 280, 40)
			if image.Pt(x, y).In(roof) {
				heat += 0.15
			}
			picture.SetRGBA(x, y, color.RGBA{R: level(2.2 * heat), G: level(2*heat - 0.8), B: level(max(0.4-heat, 4*heat-3.4)), A: 255})
		}
	}
	return picture
}
