// Package e2e tests the sidecast binary as its users run it: as separate processes on sealed hosts,
// against outside programs. The tests need root, and run with "make test-full".
package e2e
