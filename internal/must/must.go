// Package must ends a test at its first unexpected error.
package must

import "testing"

// Succeed fails the test if there is an error.
func Succeed(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// Get unwraps a result, as in must.Get(f())(t).
func Get[T any](value T, err error) func(testing.TB) T {
	return func(t testing.TB) T {
		t.Helper()
		Succeed(t, err)
		return value
	}
}

// OrPanic is Get for fixtures and goroutines that have no test to fail.
func OrPanic[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}
