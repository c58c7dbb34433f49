// Package quietterm keeps bubbletea from asking the terminal for its colours
// before main runs, which holds up every command for 5 s where no answer comes.
//
// Go initialises packages in the order of their import paths, so this works
// only while the module's path sorts before bubbletea's.
//
// That is also why it is a package of its own: an init function in main would run too late.
package quietterm

import "github.com/charmbracelet/lipgloss"

func init() { lipgloss.SetHasDarkBackground(true) }
