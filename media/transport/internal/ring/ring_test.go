package ring

import "testing"

func TestValuesKeepTheirIndicesAsItGrows(t *testing.T) {
	var r Ring[int64]
	r.Reset(1000)
	for i := int64(1000); i < 1300; i++ {
		r.Push(i)
		if i%3 == 0 && r.Pop() != r.Low()-1 {
			t.Fatal("Pop did not give the oldest value")
		}
		for j := r.Low(); j < r.High(); j++ {
			if *r.At(j) != j {
				t.Fatalf("%d is at %d", *r.At(j), j)
			}
		}
	}
	if r.Len() != 200 {
		t.Errorf("Len is %d", r.Len())
	}
}
