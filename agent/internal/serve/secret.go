package serve

import (
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"strings"

	"sidecast/internal/atomicfile"
	"sidecast/internal/textfile"
)

const maxSecretBytes = 1024

// Secret returns the contents of a file in the state folder, which it fills at random the first time.
func Secret(path string) (string, error) {
	text, err := textfile.Read(path, maxSecretBytes)
	if value := strings.TrimSpace(string(text)); value != "" || err != nil && !errors.Is(err, fs.ErrNotExist) {
		return value, err
	}
	value := strings.ToLower(rand.Text())
	if err := atomicfile.Replace(path, []byte(value+"\n")); err != nil {
		return "", fmt.Errorf("cannot write %s (%w); make room in the state folder", path, err)
	}
	return value, nil
}
