//go:build !linux

package udp

import "errors"

func listWithoutNetlink() ([]Interface, error) { return nil, errors.ErrUnsupported }
