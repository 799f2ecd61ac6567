// Package compat holds the samples that every release must still read, and the tests that read them.
package compat
