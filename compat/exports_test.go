package compat

import (
	"testing"

	"sidecast/compat/internal/surface"
	"sidecast/internal/must"
)

func TestExportedNamesAreThoseThatArePromised(t *testing.T) {
	offered := must.Get(surface.Of(".."))(t)
	must.KeepPromises(t, "testdata/promised/go.txt", offered.Names)
	must.KeepPromises(t, "testdata/promised/constants.txt", offered.Values)
}
