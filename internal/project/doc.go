// Package project holds the tests of rules that apply to all of the source: its style, and the direction of imports.
package project
