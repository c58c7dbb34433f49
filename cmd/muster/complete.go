package main

import (
	"context"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/mcdata"
)

// directoryTimeout is how long a key press may wait for the server.
const directoryTimeout = time.Second

var (
	userFlags  = []string{"to", "receipt-from", "require", "add", "remove"}
	userVerbs  = []string{"add", "remove"}
	flagValues = map[string][]string{
		"keystore": {"os", "file"}, "media": {"tcp", "tls", "datachannel"}, "transport": {"tls", "tcp", "udp"}, "accept": {"auto", "manual"},
		"format": {"jsonl", "csv"}, "receipt": {"delivered", "read", "both", "downloaded", "none"},
	}
)

// addCompletion serves the commands whose flags cobra parses.
func (a *app) addCompletion(cmd *cobra.Command) {
	if cmd.DisableFlagParsing {
		cmd.ValidArgsFunction = a.completeVerb
	}
	cmd.LocalFlags().VisitAll(func(flag *pflag.Flag) {
		// It fails only for a flag that has a function already.
		_ = cmd.RegisterFlagCompletionFunc(flag.Name, func(cmd *cobra.Command, _ []string, typed string) ([]string, cobra.ShellCompDirective) {
			return a.completeValue(cmd.Context(), flag.Name, typed)
		})
	})
	for _, member := range cmd.Commands() {
		a.addCompletion(member)
	}
}

// completeVerb gets the words unparsed. Cobra adds the names of flags.
func (a *app) completeVerb(cmd *cobra.Command, words []string, typed string) ([]string, cobra.ShellCompDirective) {
	a.globals.ParseErrorsAllowlist.UnknownFlags = true
	_ = a.globals.Parse(words) // the line is unfinished
	if flag, value, ok := strings.Cut(typed, "="); ok && strings.HasPrefix(flag, "--") {
		return a.completeValue(cmd.Context(), flag[2:], value)
	}
	if n := len(words); n > 0 && strings.HasPrefix(words[n-1], "--") {
		if flag := cmd.Flag(words[n-1][2:]); flag != nil && flag.NoOptDefVal == "" {
			return a.completeValue(cmd.Context(), flag.Name, typed)
		}
	}
	switch {
	case strings.HasPrefix(typed, "-"):
		return nil, cobra.ShellCompDirectiveNoFileComp
	case slices.Contains(userVerbs, cmd.Name()) && cmd.Parent() == cmd.Root():
		return a.completeValue(cmd.Context(), "to", typed)
	case strings.Contains(cmd.Use, "FILE"), strings.Contains(cmd.Use, "PATH"):
		return nil, cobra.ShellCompDirectiveDefault
	default:
		return nil, cobra.ShellCompDirectiveNoFileComp
	}
}

func (a *app) completeValue(ctx context.Context, flag, typed string) (matches []string, _ cobra.ShellCompDirective) {
	values, listed := flagValues[flag], ""
	switch {
	case flag == "profile":
		values = a.profiles()
	case slices.Contains(userFlags, flag):
		values, listed = a.users(ctx), typed[:strings.LastIndex(typed, ",")+1]
	case values == nil:
		return nil, cobra.ShellCompDirectiveDefault
	}
	for _, value := range values {
		if strings.HasPrefix(listed+value, typed) && !slices.Contains(strings.Split(listed, ","), value) {
			matches = append(matches, listed+value)
		}
	}
	return matches, cobra.ShellCompDirectiveNoFileComp
}

func (a *app) profiles() []string {
	home, _ := a.home() // completion has nowhere to report a fault
	names, _ := home.Profiles()
	return names
}

// users are the other profiles, those in the journal, and those in the server's directory.
func (a *app) users(ctx context.Context) []string {
	const recent = 500
	names := a.profiles()
	a.silent = true
	config, err := a.load()
	if err != nil {
		return names
	}
	config.SendOnly = true
	c, err := client.New(config)
	if err != nil {
		return names
	}
	defer c.Close()
	self := config.Profile.User
	add := func(users ...mcdata.UserID) {
		for _, user := range users {
			// Shells expand what they are offered, so a name from the network must be a plain word.
			if name := strings.TrimSuffix(strings.TrimPrefix(string(user), "sip:"), "@"+self.Domain()); plainName.MatchString(name) {
				names = append(names, name)
			}
		}
	}
	for record, err := range c.History(client.Query{Last: recent}) {
		if err == nil {
			add(append(record.Recipients, record.Message.From)...)
		}
	}
	ctx, cancel := context.WithTimeout(ctx, directoryTimeout)
	defer cancel()
	if c.Connect(ctx) == nil {
		directory, _ := c.Who(ctx, "") // it takes a right that few have
		for _, user := range directory {
			add(user.ID)
		}
	}
	slices.Sort(names)
	return slices.DeleteFunc(slices.Compact(names), func(name string) bool { return name == self.Name() })
}

var plainName = regexp.MustCompile(`^[\pL\pN][\pL\pN._@+-]*$`)

// addCompletionScripts adds cobra's command, but has it refuse an unknown shell, for which it would print help to be sourced.
func addCompletionScripts(root *cobra.Command) {
	root.InitDefaultCompletionCmd()
	if shells, _, err := root.Find([]string{"completion"}); err == nil {
		needSecondWord(shells)
		for _, shell := range shells.Commands() {
			shell.Example = "  " + shell.CommandPath()
		}
	}
}
