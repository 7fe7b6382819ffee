//go:build !unix

package cli

import "os"

// canRedraw is true only in terminals that are known to obey escape sequences, which
// the old Windows console prints as they are.
func canRedraw(*os.File) bool { return os.Getenv("WT_SESSION") != "" || os.Getenv("TERM") != "" }
