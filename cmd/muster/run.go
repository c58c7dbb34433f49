package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/command"
	"github.com/adhoc-mcx/muster/internal/field/report"
	"github.com/adhoc-mcx/muster/internal/field/scenario"
	"github.com/adhoc-mcx/muster/internal/support/release"
)

type runFlags struct {
	junit, report string
	onFailure     scenario.OnFailure
	demo, check   bool
	variables     map[string]string
}

func (a *app) run() *cobra.Command {
	flags := runFlags{variables: map[string]string{}}
	cmd := &cobra.Command{
		Use: "run FILE...", Short: "Play scenarios: several profiles act, and expect events", GroupID: fieldGroup, Args: takes(1, math.MaxInt),
		Example: "  muster run --demo examples/emergency.muster\n  muster run --var unit=medic-4 --junit report.xml tunnel.muster\n" +
			"  muster run --demo --report railway.html examples/railway.muster",
		RunE: func(cmd *cobra.Command, paths []string) error { return a.runScenarios(cmd.Context(), paths, flags) },
	}
	cmd.Flags().StringVar(&flags.junit, "junit", "", "write a JUnit report to a `FILE`")
	cmd.Flags().StringVar(&flags.report, "report", "", "write the verdicts, charts and map to one HTML `FILE`")
	command.Text(cmd.Flags(), &flags.onFailure, "on-failure", "`WHAT` follows a failed line: stop, next-test (the default) or next-line")
	cmd.Flags().BoolVar(&flags.demo, "demo", false, "against the embedded system, with its users as the actors")
	cmd.Flags().BoolVar(&flags.check, "check", false, "check the files, and send nothing")
	cmd.Flags().Func("var", "give a variable, as `NAME=VALUE`; may be repeated", func(text string) error {
		name, value, ok := strings.Cut(text, "=")
		if !ok || name == "" {
			return fmt.Errorf("%q is not NAME=VALUE", text)
		}
		flags.variables[name] = value
		return nil
	})
	return cmd
}

// scenarioFile is one argument of run.
type scenarioFile struct {
	path     string
	scenario *scenario.Scenario   // nil if it cannot be read
	demo     *scenario.DemoSystem // nil without --demo
}

func (a *app) runScenarios(ctx context.Context, paths []string, flags runFlags) error {
	outputs, err := createOutputs(flags)
	if err != nil {
		return err
	}
	files, results := a.checkScenarios(ctx, paths, flags)
	words := "no fault found; nothing was sent"
	if len(results) == 0 && !flags.check {
		words = ""
		for _, file := range files {
			results = append(results, a.playScenario(ctx, file, flags))
		}
	}
	for _, result := range results {
		err = errors.Join(err, result.Failure())
	}
	for _, file := range files {
		if file.demo != nil {
			err = errors.Join(err, file.demo.Close())
		}
	}
	if err := errors.Join(err, outputs.write(results)); err != nil {
		return err
	}
	return a.report(command.Done("run", cmp.Or(flags.junit, flags.report), words))
}

// runOutputs are the files of --junit and --report. Either may be nil.
type runOutputs struct {
	junit *os.File
	page  *report.File
}

// createOutputs comes first, so that no report of an earlier run outlives a failure.
func createOutputs(flags runFlags) (outputs runOutputs, err error) {
	if flags.junit != "" && filepath.Clean(flags.junit) == filepath.Clean(flags.report) {
		return outputs, command.Invalid("--junit and --report name the same file")
	}
	if flags.junit != "" {
		outputs.junit, err = report.Replace(flags.junit, "<testsuite")
	}
	if err != nil {
		return outputs, command.Invalid("--junit: %v", err)
	}
	if flags.report == "" {
		return outputs, nil
	}
	outputs.page, err = report.Create(flags.report)
	if err != nil {
		return outputs, command.Invalid("--report: %v", err)
	}
	return outputs, nil
}

func (o runOutputs) write(results []scenario.Result) (err error) {
	if o.junit != nil {
		err = errors.Join(scenario.WriteJUnit(o.junit, results, release.Version()), o.junit.Close())
	}
	if o.page != nil {
		err = errors.Join(err, o.page.Finish(scenario.Page(results, release.Version())))
	}
	return err
}

// checkScenarios checks each file before any is played, and returns a result for each that has a fault.
func (a *app) checkScenarios(ctx context.Context, paths []string, flags runFlags) (files []scenarioFile, faulty []scenario.Result) {
	unlocked := map[string]client.Config{}
	unusedBy := map[string]int{} // for each variable, how many files do not read it
	for _, path := range paths {
		file := scenarioFile{path: path}
		var err error
		file.scenario, err = scenario.Read(path, flags.variables)
		if err == nil && flags.demo {
			file.demo, err = file.scenario.StartDemo()
		}
		if err == nil {
			for _, warning := range file.scenario.Warnings {
				a.printer.Print(command.Warning("%s", warning))
			}
			err = file.scenario.Check(ctx, func(name string) (client.Config, error) { return a.actorConfig(name, file.demo, unlocked) })
			for _, name := range file.scenario.Unused {
				unusedBy[name]++
				if unusedBy[name] == len(paths) {
					err = cmp.Or(err, command.Invalid("--var %s: no line has ${%s}; check its spelling", name, name))
				}
			}
		}
		files = append(files, file)
		if err != nil {
			faulty = append(faulty, scenario.Result{File: path, Started: time.Now(), Err: err})
		}
	}
	return files, faulty
}

// actorConfig unlocks each profile only once, since that may ask for a passphrase.
func (a *app) actorConfig(name string, demo *scenario.DemoSystem, unlocked map[string]client.Config) (client.Config, error) {
	if demo != nil {
		config, err := demo.Config(name)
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

func (a *app) playScenario(ctx context.Context, file scenarioFile, flags runFlags) scenario.Result {
	result := scenario.Result{File: file.path, Started: time.Now()}
	if file.demo != nil {
		result.Err = file.demo.ConnectBystanders(ctx)
	}
	if result.Err == nil {
		result = file.scenario.Run(ctx, scenario.Options{
			OnFailure: flags.onFailure, KeepEvidence: flags.report != "",
			OnStep: func(step scenario.StepResult) { a.printer.Print(command.Named("step", step)) },
			OnTest: func(test scenario.TestResult) { a.printer.Print(command.Named("test", test)) },
		})
	}
	if file.demo != nil { // so that nobody takes the report for that of a real system
		for i := range result.Servers {
			result.Servers[i] += " (Muster's embedded demo system)"
		}
	}
	a.printer.Print(command.Named("scenario", result))
	return result
}
