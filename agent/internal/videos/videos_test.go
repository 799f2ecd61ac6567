package videos

import (
	"fmt"
	"testing"

	"sidecast/agent/internal/fault"
	"sidecast/discovery"
	"sidecast/internal/must"
	"sidecast/signalling/monp"
)

func TestTheListIsBoundedAndItsFirstVideoIsTheDefault(t *testing.T) {
	list := NewList("drone")
	if _, err := list.Find(""); !fault.Has(err, monp.UnknownVideo) {
		t.Errorf("an empty list gives %v", err)
	}
	for i := range discovery.MaxVideos {
		must.Succeed(t, list.Add(fmt.Sprint("cam", i), nil))
	}
	if err := list.Add("more", nil); !fault.Has(err, monp.Busy) {
		t.Errorf("one too many gives %v", err)
	}
	list.Remove("cam0")
	if got := must.Get(list.Find(""))(t); got.Name != "cam1" {
		t.Errorf("the default is %s", got.Name)
	}
	if _, err := list.Find("cam0"); !fault.Has(err, monp.UnknownVideo) {
		t.Errorf("a withdrawn video gives %v", err)
	}
	for _, name := range []string{"cam1", "../x"} {
		if list.Add(name, nil) == nil {
			t.Errorf("%q was added", name)
		}
	}
}
