//go:build !linux

package alarm

func newKernelAlarm() Alarm { return nil }
