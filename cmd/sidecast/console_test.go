package main

import (
	"bufio"
	"context"
	"io"
	"net/http"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"rsc.io/qr"
)

func TestDemoKeepsConsolesOpen(t *testing.T) {
	dir := t.TempDir()
	ctx, stop := context.WithCancel(t.Context())
	defer stop()
	printed, out := io.Pipe()
	root := rootCommand()
	root.SetArgs([]string{"demo", "--console", "--out", dir})
	root.SetOut(out)
	go func() { out.CloseWithError(root.ExecuteContext(ctx)) }()

	found, lines := 0, bufio.NewScanner(printed)
	for lines.Scan() {
		match := regexp.MustCompile(`(\w+) +((http://127\.0\.0\.1:\d+/)#token=(\w+))`).FindStringSubmatch(lines.Text())
		if match == nil {
			continue
		}
		states, _ := filepath.Glob(filepath.Join(dir, "*", "state", match[1]))
		expect(t, "^"+regexp.QuoteMeta(match[2])+"\n$", "console --state "+states[0])
		request, _ := http.NewRequestWithContext(ctx, http.MethodGet, match[3]+"api/v1/status", nil)
		request.Header.Set("Authorization", "Bearer "+match[4])
		response, err := http.DefaultTransport.RoundTrip(request)
		if err != nil || response.StatusCode != http.StatusOK {
			t.Fatalf("the console of %s gave %v, %v", match[1], response, err)
		}
		response.Body.Close()
		found++
		if found == 3 {
			stop()
		}
	}
	if lines.Err() != nil || found != 3 {
		t.Errorf("the demo printed %d addresses and ended with %v", found, lines.Err())
	}
}

func TestQRCodeIsDrawnModuleForModule(t *testing.T) {
	const address = "https://192.0.2.1:8443/#token=abcdefghijklmnopqrstuvwxyz"
	var drawing strings.Builder
	code, err := qr.Encode(address, qr.L)
	if err != nil || printQR(&drawing, address) != nil {
		t.Fatal(err)
	}
	rows := strings.Split(regexp.MustCompile("\x1b.*?m").ReplaceAllString(drawing.String(), ""), "\n")
	for y := range code.Size + 2*quietZone {
		for x := range code.Size + 2*quietZone {
			black := strings.ContainsRune([]string{"█▀", "█▄"}[y%2], []rune(rows[y/2])[x])
			if black != code.Black(x-quietZone, y-quietZone) {
				t.Fatalf("module %d, %d is wrong in\n%s", x, y, drawing.String())
			}
		}
	}
}
