package main

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

const exitCodes = `0	Done
1	Another failure
2	Bad usage or input
3	Refused by the server
4	Sent, but someone was not reached, an awaited receipt did not come, or a probe passed a threshold
5	The server cannot be reached`

// manPages is for packagers. Cobra's own generator would write "--to=[]" for "--to LIST".
func manPages() *cobra.Command {
	return &cobra.Command{
		Use: "man DIR", Short: "Write a man page for each command", Hidden: true, Args: takes(1, 1),
		Example: "  muster man ~/.local/share/man/man1",
		RunE: func(cmd *cobra.Command, args []string) error {
			return cmp.Or(os.MkdirAll(args[0], 0o755), writeManPages(cmd.Root(), args[0]))
		},
	}
}

func writeManPages(cmd *cobra.Command, dir string) error {
	err := os.WriteFile(filepath.Join(dir, manName(cmd)+".1"), []byte(manPage(cmd)), 0o644)
	for _, member := range cmd.Commands() {
		if member.IsAvailableCommand() {
			err = errors.Join(err, writeManPages(member, dir))
		}
	}
	return err
}

func manName(cmd *cobra.Command) string { return strings.ReplaceAll(cmd.CommandPath(), " ", "-") }

func manPage(cmd *cobra.Command) string {
	var members, codes string
	for _, member := range cmd.Commands() {
		if member.IsAvailableCommand() {
			members += manItem(manName(member), "(1)", member.Short)
		}
	}
	related := roff("The manual, in /usr/share/doc/muster")
	if cmd.HasParent() {
		related = roff(manName(cmd.Parent()) + "(1)")
	} else {
		for line := range strings.SplitSeq(exitCodes, "\n") {
			code, meaning, _ := strings.Cut(line, "\t")
			codes += manItem(code, "", meaning)
		}
	}
	page := fmt.Sprintf(".TH %s 1 \"\" Muster \"Muster manual\"\n.nh\n.ad l\n", strings.ToUpper(manName(cmd)))
	for _, section := range [][2]string{
		{"NAME", roff(manName(cmd) + " - " + cmd.Short)},
		{"SYNOPSIS", roff(cmd.UseLine())},
		{"DESCRIPTION", verbatim(cmd.Long)},
		{"COMMANDS", members},
		{"OPTIONS", manFlags(cmd.LocalFlags())},
		{"GLOBAL OPTIONS", manFlags(cmd.InheritedFlags())},
		{"EXIT STATUS", codes},
		{"EXAMPLES", verbatim(cmd.Example)},
		{"SEE ALSO", related},
	} {
		if section[1] != "" {
			page += ".SH " + section[0] + "\n" + section[1]
		}
	}
	return page
}

func manFlags(flags *pflag.FlagSet) (items string) {
	flags.VisitAll(func(flag *pflag.Flag) {
		value, usage := pflag.UnquoteUsage(flag)
		if !slices.Contains([]string{"", "false", "0", "0s", "[]"}, flag.DefValue) {
			usage += " (default " + flag.DefValue + ")"
		}
		if !flag.Hidden {
			items += manItem("--"+flag.Name, strings.TrimSuffix(" "+value, " "), usage)
		}
	})
	return items
}

func manItem(term, after, meaning string) string {
	return ".TP\n" + `\fB` + roffEscapes.Replace(term) + `\fR` + roffEscapes.Replace(after) + "\n" + roff(meaning)
}

func verbatim(text string) string {
	if text == "" {
		return ""
	}
	return ".nf\n" + roff(strings.TrimRight(text, "\n")) + ".fi\n"
}

// roff makes lines of text that nothing in them can turn into a request.
func roff(text string) string { return `\&` + roffEscapes.Replace(text) + "\n" }

var roffEscapes = strings.NewReplacer(`\`, `\e`, "-", `\-`, "'", `\(aq`, "`", `\(ga`, "\n", "\n"+`\&`)
