package cli

import (
	"flag"
	"io"

	"github.com/urfave/cli/v2"
)

// flagValues has the values of a command's flags.
type flagValues struct {
	*cli.Context
	given []givenFlag
}

// parseFlags checks the values of a line's flags.
//
// It does without cli.App.Run, which can print help from a text/template. A template
// calls methods by name, so a program that can run one keeps every exported method of
// every library that it links. That would add a third to the binary.
func (l commandLine) parseFlags() (flagValues, error) {
	known := l.command.allFlags()
	set := flag.NewFlagSet(l.command.path, flag.ContinueOnError)
	set.SetOutput(io.Discard)
	for _, each := range known {
		if err := each.Apply(set); err != nil {
			return flagValues{}, err
		}
	}
	if err := set.Parse(l.flagWords()[1:]); err != nil {
		return flagValues{}, usage("%v", err)
	}
	values := flagValues{cli.NewContext(&cli.App{}, set, nil), l.flags}
	for _, each := range known {
		if checked, ok := each.(cli.ActionableFlag); ok && values.IsSet(each.Names()[0]) {
			if err := checked.RunAction(values.Context); err != nil {
				return flagValues{}, err
			}
		}
	}
	return values, nil
}

// StringSlice returns every value of a flag, in order and as it was written.
func (v flagValues) StringSlice(name string) (values []string) {
	for _, each := range v.given {
		if each.name == name {
			values = append(values, each.value)
		}
	}
	return values
}
