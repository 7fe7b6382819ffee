//go:build unix

package cli

import (
	"os"

	"golang.org/x/sys/unix"
)

// canRedraw is false for a job in the background, which would draw over the prompt.
func canRedraw(terminal *os.File) bool {
	foreground, err := unix.IoctlGetInt(int(terminal.Fd()), unix.TIOCGPGRP)
	own, _ := unix.Getpgid(0)
	return err != nil || foreground == own
}
