//go:build full

package e2e

import (
	"context"
	_ "embed"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/cdproto/network"
	"github.com/chromedp/cdproto/page"
	"github.com/chromedp/chromedp"

	"sidecast/internal/must"
	"sidecast/internal/testnet"
)

//go:embed testdata/console.js
var probeScript string

// browser is Chromium with a fake camera, on a sealed host, showing one console.
type browser struct {
	t   testing.TB
	ctx context.Context
}

// screen is a size of window.
type screen struct {
	name          string
	width, height int64
}

var screens = []screen{{"desktop", 1280, 800}, {"landscape", 740, 360}, {"phone", 360, 740}}

func openBrowser(t testing.TB, host testnet.Host, address string) *browser {
	t.Helper()
	// Chromium abandons its requests when an address appears, as IPv6's does a second or two after the link.
	eventually(t, "the IPv6 address of the browser's host", func() bool {
		return must.Get(testnet.Output(words(host, "ip -6 addr show dev "+testnet.Interface+" -tentative")))(t) != ""
	})
	launcher := filepath.Join(t.TempDir(), "chromium")
	script := fmt.Sprintf("#!/bin/sh\nexec ip netns exec %s chromium \"$@\"\n", host.Namespace)
	b := &browser{t: t}
	must.Succeed(b.t, os.WriteFile(launcher, []byte(script), 0o700))
	options := append(chromedp.DefaultExecAllocatorOptions[:],
		chromedp.ExecPath(launcher), chromedp.IgnoreCertErrors, chromedp.DisableGPU,
		chromedp.Flag("use-fake-device-for-media-stream", true), chromedp.Flag("use-fake-ui-for-media-stream", true))
	allocator, stopAllocator := chromedp.NewExecAllocator(context.Background(), options...)
	var stop func()
	b.ctx, stop = chromedp.NewContext(allocator)
	t.Cleanup(func() {
		defer stopAllocator()
		defer stop()
		if errs, err := chromedp.Run(b.ctx, chromedp.Evaluate[[]string]("probe.errors")); err != nil || len(errs) > 0 {
			t.Errorf("the page had the errors %q, or could not be asked: %v", errs, err)
		}
		_ = chromedp.Cancel(b.ctx)
	})
	b.resize(screens[len(screens)-1])
	probe := page.AddScriptToEvaluateOnNewDocumentParams{Source: probeScript}
	_, err := chromedp.Call(b.ctx, page.AddScriptToEvaluateOnNewDocument, probe)
	must.Succeed(b.t, err)
	b.do(chromedp.Navigate(address))
	return b
}

func (b *browser) do(steps ...chromedp.Action[chromedp.Void]) {
	b.t.Helper()
	must.Succeed(b.t, chromedp.Do(b.ctx, steps...))
}

// block makes requests for some of the page's files fail, and no others.
func (b *browser) block(files ...string) {
	b.t.Helper()
	patterns := []*network.BlockPattern{{URLPattern: "*://*:*/api/*"}} // the list may not be empty
	for _, file := range files {
		patterns = append(patterns, &network.BlockPattern{URLPattern: "*://*:*/" + file, Block: true})
	}
	must.Get(chromedp.Call(b.ctx, network.SetBlockedURLs, network.SetBlockedURLsParams{URLPatterns: patterns}))(b.t)
}

// evaluate returns the value of some JavaScript, which is formatted as by Sprintf.
func evaluate[T any](b *browser, script string, args ...any) T {
	b.t.Helper()
	value, err := chromedp.Run(b.ctx, chromedp.Evaluate[T](fmt.Sprintf(script, args...), chromedp.EvalAwaitPromise))
	must.Succeed(b.t, err)
	return value
}

func (b *browser) waitFor(what string, holds func() bool) {
	b.t.Helper()
	if err := testnet.Until(holds); err != nil {
		b.t.Fatalf("%s: %v; the page says %q", what, err, evaluate[string](b, "document.body.innerText"))
	}
}

// until waits for some JavaScript to be true.
func (b *browser) until(script string, args ...any) {
	b.t.Helper()
	script = fmt.Sprintf(script, args...)
	b.waitFor(script, func() bool {
		return evaluate[bool](b, "new Promise(done => setTimeout(done, 40)).then(async () => Boolean(%s))", script)
	})
}

func (b *browser) says(text string) {
	b.t.Helper()
	b.until("probe.says(%q)", text)
}

func (b *browser) stopsSaying(text string) {
	b.t.Helper()
	b.until("!probe.says(%q)", text)
}

// tap presses controls in turn with real input, each named by the start of its label.
func (b *browser) tap(labels ...string) {
	b.t.Helper()
	for _, label := range labels {
		b.waitFor("tapping "+label, func() bool {
			at := evaluate[[]float64](b, "probe.aim(%q)", label)
			if len(at) == 0 {
				return false
			}
			b.do(chromedp.MouseClickXY(at[0], at[1]))
			return evaluate[bool](b, "probe.hit")
		})
	}
}

// plays waits until the newest tile has decoded 20 more pictures by a path, "webrtc" or "mse".
func (b *browser) plays(path string) {
	b.t.Helper()
	b.until("(probe.least = probe.decoded(probe.video(%q))) > 0", path)
	b.until("probe.decoded(probe.video(%q)) > "+
		"(probe.least = Math.min(probe.least, probe.decoded(probe.video(%[1]q)))) + 20", path)
	b.until("probe.video(%q)?.videoWidth > 0 && !probe.video(%[1]q).parentElement.querySelector('.trouble')", path)
}

func (b *browser) resize(s screen) {
	b.t.Helper()
	b.do(chromedp.EmulateViewport(s.width, s.height))
}

// inspect checks the page on every screen, light and dark, and that the Tab key reaches all of it.
// If SIDECAST_SCREENSHOTS names a folder, it leaves a picture of each there.
func (b *browser) inspect(scene string) {
	b.t.Helper()
	for _, s := range screens {
		b.resize(s)
		for _, scheme := range []string{"dark", "light"} {
			features := []*emulation.MediaFeature{{Name: "prefers-color-scheme", Value: scheme}}
			_, err := chromedp.Call(b.ctx, emulation.SetEmulatedMedia, emulation.SetEmulatedMediaParams{Features: features})
			must.Succeed(b.t, err)
			name := strings.Join([]string{scene, s.name, scheme}, "-")
			if faults := evaluate[[]string](b, "probe.faults()"); len(faults) > 0 {
				b.t.Errorf("%s: %q", name, faults)
			}
			if dir := os.Getenv("SIDECAST_SCREENSHOTS"); dir != "" {
				picture, err := chromedp.Run(b.ctx, chromedp.CaptureScreenshot())
				must.Succeed(b.t, err)
				must.Succeed(b.t, os.WriteFile(filepath.Join(dir, name+".png"), picture, 0o644))
			}
		}
	}
	b.waitFor("reaching all of "+scene+" by keyboard", func() bool {
		b.do(chromedp.KeyEvent("\t"))
		return len(evaluate[[]string](b, "probe.unreached()")) == 0
	})
	b.until("document.activeElement.blur() ?? " +
		"document.querySelectorAll('main, #stage, #side').forEach(e => e.scrollTo(0, 0)) ?? true")
}
