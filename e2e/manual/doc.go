// Package manual runs the examples of the README and the manual as they are written, on sealed hosts. The
// test needs root, and runs with "make test-full". docs/development.md says how to mark an example.
package manual
