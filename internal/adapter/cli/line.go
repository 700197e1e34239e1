package cli

import (
	"cmp"
	"slices"
	"strconv"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/ramusdb/ramus/internal/adapter/output"
	"github.com/ramusdb/ramus/internal/base/fault"
)

// commandLine is the words of a command line, sorted into the command, its
// flags and its arguments. The flag library stops at the first argument, so it
// is given the flags alone.
type commandLine struct {
	command        *command
	flags          []givenFlag
	args           []string
	unknownCommand error
}

type givenFlag struct {
	// name is the flag's first name, if any command has it.
	name, value string
	// lacksValue is set if the line ended where the value should be.
	lacksValue bool
}

// read sorts the words that follow the root command's name. A flag takes a
// value in every command that has it, or in none, so it may precede the command.
func (m *command) read(words []string) commandLine {
	known := commonFlags()
	for _, each := range m.all() {
		known = append(known, each.flags...)
	}
	line := commandLine{command: m}
	for i := 0; i < len(words); i++ {
		switch word := words[i]; {
		case word == "--":
			line.args, i = append(line.args, words[i+1:]...), len(words)
		case isFlag(word):
			flag := readFlag(known, word)
			if flag.lacksValue && i+1 < len(words) {
				i++
				flag.value, flag.lacksValue = words[i], false
			}
			line.flags = append(line.flags, flag)
		case line.command.sub == nil || line.args != nil:
			line.args = append(line.args, word)
		case word == "help":
			line.flags = append(line.flags, givenFlag{name: "help", value: "true"})
		case line.command.child(word) != nil:
			line.command = line.command.child(word)
		default:
			line.args = append(line.args, word)
			hint := fault.Suggest(word, line.command.childNames())
			if instead := insteadOfGit(word); instead != "" && line.command == m {
				hint = "; " + instead
			} else if hint == "" && line.command != m {
				hint = "; it has " + oneOf(line.command.childNames())
			}
			line.unknownCommand = usage("%s has no command %q%s", line.command.path, word, hint)
		}
	}
	return line
}

// insteadOfGit says what takes the place of a command of Git's that Ramus lacks, or returns "" for any other word.
func insteadOfGit(word string) string {
	switch word {
	case "checkout", "switch":
		return "no current branch is stored, so give each command -b BRANCH, or set RAMUS_BRANCH"
	case "add", "commit":
		return "each query or load commits by itself, with -m as its message"
	case "status":
		return "nothing is left uncommitted; `ramus branch list` shows each branch's work, and `ramus diff BRANCH` its rows"
	case "rebase":
		return "use `ramus branch rebase`"
	}
	return ""
}

// isFlag tells a flag from a query that starts with a comment.
func isFlag(word string) bool {
	name, _, _ := strings.Cut(word, "=")
	return len(word) > 1 && word[0] == '-' && !strings.ContainsAny(name, " \t\r\n")
}

func readFlag(known []cli.Flag, word string) givenFlag {
	name, value, hasValue := strings.Cut(strings.TrimPrefix(word[1:], "-"), "=")
	flag := findFlag(known, name)
	if _, err := strconv.ParseUint(word[1:], 10, 0); err == nil {
		// -3, as in Git.
		flag, value, hasValue = findFlag(known, "n"), word[1:], true
	} else if _, err := strconv.ParseUint(word[2:], 10, 0); err == nil && word[1] == 'n' {
		flag, value, hasValue = findFlag(known, "n"), word[2:], true
	}
	if flag == nil {
		return givenFlag{name: name}
	}
	if !hasValue && !takesValue(flag) {
		value, hasValue = "true", true
	}
	return givenFlag{flag.Names()[0], value, !hasValue}
}

// value returns the last value of a flag, or "".
func (l commandLine) value(name string) string {
	for _, flag := range slices.Backward(l.flags) {
		if flag.name == name {
			return flag.value
		}
	}
	return ""
}

func (l commandLine) has(name string) bool {
	on, _ := strconv.ParseBool(l.value(name))
	return on
}

// outputFormat is known before the line is checked, so that wrong usage is reported in it.
func (l commandLine) outputFormat() output.Format {
	switch {
	case l.has("json") || l.value("format") == string(output.JSON):
		return output.JSON
	case l.command.formatsFiles:
		return output.Table
	}
	return cmp.Or(output.Format(l.value("format")), output.Table)
}

func (l commandLine) check() error {
	if l.unknownCommand != nil {
		return l.unknownCommand
	}
	known := l.command.allFlags()
	for _, given := range l.flags {
		flag := findFlag(known, given.name)
		switch {
		case flag == nil:
			return usage("%s has no flag %s%s", l.command.path, dashed(given.name), fault.Suggest(dashed(given.name), flagNames(known)))
		case given.lacksValue:
			return usage("%s needs a value", dashed(given.name))
		case given.value == "" && given.name != "message" && given.name != "null":
			// An unset variable in a script must not turn into a default such as main.
			return usage("%s is empty", dashed(given.name))
		}
	}
	if l.command.run == nil {
		return usage("%s needs a command: %s", l.command.path, oneOf(l.command.childNames()))
	}
	return l.checkArgs()
}

func (l commandLine) checkArgs() error {
	names := strings.Fields(l.command.args)
	if n := len(l.args); n < len(names) && names[n][0] != '[' {
		return usage("%s needs %s", l.command.path, names[n])
	}
	if len(l.args) > len(names) && !strings.Contains(l.command.args, "…") {
		hint := ""
		if l.command.args == "[TEXT]" {
			hint = "; put the whole query in quotes"
		}
		return usage("the argument %.60q is one too many%s", l.args[len(names)], hint)
	}
	if i := slices.Index(l.args, ""); i >= 0 {
		return usage("%s is empty", strings.Trim(names[min(i, len(names)-1)], "[]…"))
	}
	return nil
}

// flagWords returns the program's name and the flags, each as one word.
func (l commandLine) flagWords() []string {
	words := []string{l.command.path}
	for _, flag := range l.flags {
		words = append(words, "--"+flag.name+"="+flag.value)
	}
	return words
}
