// Package atomicfile writes small files through to the disk. Every file it makes has mode 0600.
package atomicfile

import (
	"errors"
	"os"
	"path/filepath"
)

// Replace writes a file, in place of any that exists. A power cut leaves it whole or as it was.
func Replace(path string, data []byte) error {
	file, err := os.CreateTemp(filepath.Dir(path), "."+filepath.Base(path)+".*")
	if err != nil {
		return err
	}
	err = fill(file, data)
	if err == nil {
		err = os.Rename(file.Name(), path)
	}
	if err != nil {
		_ = os.Remove(file.Name())
		return err
	}
	if dir, err := os.Open(filepath.Dir(path)); err == nil {
		_ = dir.Sync() // not every system can sync a folder
		_ = dir.Close()
	}
	return nil
}

// Create writes a new file. It fails with fs.ErrExist rather than overwrite one. A power cut may
// leave it short, so it is not for a node's own files.
func Create(path string, data []byte) error {
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	if err != nil {
		return err
	}
	if err := fill(file, data); err != nil {
		_ = os.Remove(path)
		return err
	}
	return nil
}

func fill(file *os.File, data []byte) error {
	_, err := file.Write(data)
	return errors.Join(err, file.Sync(), file.Close())
}
