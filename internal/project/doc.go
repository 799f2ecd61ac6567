// Package project holds the tests of rules that apply to all of the project: its style, the direction of imports,
// and the marks and commands in the manual.
package project
