package remedy

import (
	"errors"
	"fmt"
	"io/fs"
	"testing"
)

func TestOnlyATypedRemedyIsSplitOff(t *testing.T) {
	missing := Add(fs.ErrNotExist, "check the path")
	for _, test := range []struct {
		err           error
		cause, remedy string
	}{
		{New("it is empty", "get a copy"), "it is empty", "get a copy"},
		{fmt.Errorf("cannot play a; b: %w", missing), "cannot play a; b: file does not exist", "check the path"},
		{fmt.Errorf("%w (twice)", missing), "file does not exist; check the path (twice)", ""},
		{errors.New("cannot open a; b"), "cannot open a; b", ""},
	} {
		if cause, remedy := Split(test.err); cause != test.cause || remedy != test.remedy {
			t.Errorf("%q splits into %q and %q", test.err, cause, remedy)
		}
	}
	if !errors.Is(missing, fs.ErrNotExist) {
		t.Error("the remedy hides its cause from errors.Is")
	}
}
