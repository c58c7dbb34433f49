package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/command"
	"github.com/adhoc-mcx/muster/internal/field/scenario"
)

type runFlags struct {
	junit       string
	demo, check bool
	variables   map[string]string
}

func (a *app) run() *cobra.Command {
	flags := runFlags{variables: map[string]string{}}
	cmd := &cobra.Command{
		Use: "run FILE...", Short: "Play scenarios: several profiles act, and expect events", GroupID: fieldGroup, Args: takes(1, math.MaxInt),
		Example: "  muster run --demo examples/emergency.muster\n  muster run --var unit=medic-4 --junit report.xml tunnel.muster",
		RunE:    func(cmd *cobra.Command, paths []string) error { return a.runScenarios(cmd.Context(), paths, flags) },
	}
	cmd.Flags().StringVar(&flags.junit, "junit", "", "write a JUnit report to a `FILE`")
	cmd.Flags().BoolVar(&flags.demo, "demo", false, "against the embedded system, with its users as the actors")
	cmd.Flags().BoolVar(&flags.check, "check", false, "check the files, and send nothing")
	cmd.Flags().Func("var", "give a variable, as `NAME=VALUE`; may be repeated", func(text string) error {
		name, value, ok := strings.Cut(text, "=")
		if flags.variables[name] = value; !ok || name == "" {
			return fmt.Errorf("%q is not NAME=VALUE", text)
		}
		return nil
	})
	return cmd
}

// production is a scenario that has been checked.
type production struct {
	scenario *scenario.Scenario
	stage    *scenario.Stage // nil without --demo
}

func (a *app) runScenarios(ctx context.Context, paths []string, flags runFlags) error {
	junit, err := createReport(flags.junit, paths)
	if err != nil {
		return err
	}
	productions := make([]production, len(paths))
	reports := a.prepare(ctx, productions, paths, flags)
	words := "no fault found; nothing was sent"
	if len(reports) == 0 && !flags.check {
		words, reports = "", a.perform(ctx, productions, paths)
	}
	for _, report := range reports {
		err = errors.Join(err, report.Failure())
	}
	for _, p := range productions {
		if p.stage != nil {
			err = errors.Join(err, p.stage.Close())
		}
	}
	if junit != nil {
		err = errors.Join(err, scenario.WriteJUnit(junit, reports), junit.Close())
	}
	if err != nil {
		return err
	}
	return a.report(command.Done("run", flags.junit, words))
}

// createReport comes first, so that no report of an earlier run outlives a failure.
func createReport(path string, scenarios []string) (*os.File, error) {
	if path == "" {
		return nil, nil
	}
	if earlier, err := os.ReadFile(path); slices.Contains(scenarios, path) || err == nil && len(earlier) > 0 && earlier[0] != '<' {
		return nil, command.Invalid("--junit: %s exists and is no report; name another file", path)
	}
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o600)
	if err != nil {
		return nil, command.Invalid("--junit: %v; name a file in a folder that exists", err)
	}
	return file, nil
}

// prepare checks each file before any is played, and returns a report for each that has a fault.
func (a *app) prepare(ctx context.Context, productions []production, paths []string, flags runFlags) (faulty []scenario.Report) {
	unlocked, unused := map[string]client.Config{}, map[string]int{}
	for i, path := range paths {
		p := &productions[i]
		var err error
		if p.scenario, err = scenario.Read(path, flags.variables); err == nil && flags.demo {
			p.stage, err = scenario.NewStage()
		}
		if err == nil {
			err = p.scenario.Check(ctx, func(name string) (client.Config, error) { return a.cast(name, p.stage, unlocked) })
			for _, name := range p.scenario.Unused {
				if unused[name]++; unused[name] == len(paths) {
					err = cmp.Or(err, command.Invalid("--var %s: no line has ${%s}; check its spelling", name, name))
				}
			}
		}
		if err != nil {
			faulty = append(faulty, scenario.Report{File: path, Started: time.Now(), Err: err})
		}
	}
	return faulty
}

func (a *app) cast(name string, stage *scenario.Stage, unlocked map[string]client.Config) (client.Config, error) {
	if stage != nil {
		config, err := stage.Cast(name)
		return a.withFlags(config), err
	}
	if config, ok := unlocked[name]; ok {
		return config, nil
	}
	config, err := a.loadNamed(name)
	if err == nil {
		unlocked[name] = config
	}
	return config, err
}

func (a *app) perform(ctx context.Context, productions []production, paths []string) (reports []scenario.Report) {
	for i, p := range productions {
		report := scenario.Report{File: paths[i], Started: time.Now()}
		if p.stage != nil {
			report.Err = p.stage.Fill(ctx, p.scenario)
		}
		if report.Err == nil {
			report = p.scenario.Run(ctx, func(step scenario.Step) { a.printer.Print(command.Named("step", step)) })
		}
		a.printer.Print(command.Named("scenario", report))
		reports = append(reports, report)
	}
	return reports
}
