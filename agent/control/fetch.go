package control

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net/http"
	"net/url"
	"os"
	"strings"
)

// Fetch copies a complete recording to a new file and returns its SHA-256, which it has checked.
// The bytes gather in path+".part", from where a Fetch that was cut off resumes. progress may be nil.
func (c *Client) Fetch(ctx context.Context, recording, path string, progress func(done, total int64)) (string, error) {
	if _, err := os.Lstat(path); !errors.Is(err, fs.ErrNotExist) {
		return "", fmt.Errorf("%s exists and is never overwritten; move it away, or choose another name", path)
	}
	part := path + ".part"
	var have int64
	if info, err := os.Stat(part); err == nil {
		have = info.Size()
	}
	request, err := c.request(ctx, http.MethodGet, "recording?url="+url.QueryEscape(recording), nil)
	if err != nil {
		return "", err
	}
	// Asking for the last byte again makes the range valid even if the part is already whole.
	have = max(have-1, 0)
	request.Header.Set("Range", fmt.Sprintf("bytes=%d-", have))
	response, err := c.do(request)
	if err != nil {
		return "", err
	}
	defer response.Body.Close()
	foreign := fmt.Errorf("%s does not match the recording's checksum; remove it and fetch again", part)
	if response.StatusCode == http.StatusRequestedRangeNotSatisfiable {
		return "", foreign
	}
	rest := &counter{Reader: response.Body, done: have, total: have + response.ContentLength, report: progress}
	sum, err := appendTo(part, have, rest)
	switch {
	case errors.As(err, new(*fs.PathError)):
		return "", fmt.Errorf("cannot write the file (%w); make room or choose another place, and fetch again", err)
	case err != nil:
		return "", &Error{Reason: "peer-lost", Message: "the transfer broke off; fetch again to resume from " + part}
	case sum != strings.Trim(response.Header.Get("ETag"), `"`):
		return "", foreign
	}
	return sum, os.Rename(part, path)
}

// appendTo writes rest to a file after its first have bytes, and returns the checksum of it all.
func appendTo(path string, have int64, rest io.Reader) (string, error) {
	file, err := os.OpenFile(path, os.O_RDWR|os.O_CREATE, 0o644)
	if err != nil {
		return "", err
	}
	defer file.Close()
	hash := sha256.New()
	if _, err := io.CopyN(hash, file, have); err != nil {
		return "", err
	}
	if _, err := io.Copy(io.MultiWriter(file, hash), rest); err != nil {
		return "", err
	}
	return hex.EncodeToString(hash.Sum(nil)), file.Sync()
}

type counter struct {
	io.Reader
	done, total int64
	report      func(done, total int64)
}

func (c *counter) Read(p []byte) (int, error) {
	n, err := c.Reader.Read(p)
	c.done += int64(n)
	if c.report != nil {
		c.report(c.done, c.total)
	}
	return n, err
}
