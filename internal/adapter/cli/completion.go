package cli

import (
	"context"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/internal/adapter/shell"
)

// completeWord is the hidden command that the scripts call, with the words so far.
const completeWord = "__complete"

// Each script falls back on file names when Ramus offers nothing.
var completionScripts = map[string]string{
	"bash": `_ramus() {
  local IFS=$'\n' word words
  IFS=' ' read -ra words <<< "${COMP_LINE:0:COMP_POINT}"
  [[ ${COMP_LINE:COMP_POINT-1:1} == ' ' ]] && words+=('')
  COMPREPLY=()
  while read -r word; do
    COMPREPLY+=("$(printf %q "$word")")
  done < <("$1" __complete "${words[@]:1}" 2>/dev/null)
}
complete -o default -F _ramus ramus`,
	"zsh": `#compdef ramus
_ramus() {
  local -a found
  found=(${(f)"$(${words[1]} __complete "${(@Q)words[2,CURRENT]}" 2>/dev/null)"})
  if (( $#found )); then compadd -a found; else _files; fi
}
compdef _ramus ramus`,
	"fish": `function __ramus_complete
  set -l current (commandline -ct)
  ramus __complete (commandline -opc)[2..] "$current" 2>/dev/null | string match -r '.+'
  or __fish_complete_path "$current"
end
complete -c ramus -f -a '(__ramus_complete)'`,
}

func completionCommand() *command {
	return &command{
		name: "completion", args: "SHELL", summary: "Print the completion script for bash, zsh or fish",
		example: "source <(ramus completion bash)\nramus completion fish > ~/.config/fish/completions/ramus.fish",
		run: func(c *call) error {
			type completion struct {
				Script string `json:"script"`
			}
			script, ok := completionScripts[c.arg(0)]
			if !ok {
				return usage("there is no script for %q; give bash, zsh or fish", c.arg(0))
			}
			return respond(c, &completion{script}, nil, func(*completion) { c.out.Text("", script) })
		},
	}
}

// complete prints what the last of words could become.
func (c *call) complete(words []string) error {
	if len(words) == 0 {
		words = []string{""}
	}
	typed := words[len(words)-1]
	for _, candidate := range candidates(c.root.read(words[:len(words)-1]), typed) {
		if strings.HasPrefix(candidate, typed) {
			c.out.Line("%s", candidate)
		}
	}
	return nil
}

func candidates(line commandLine, typed string) []string {
	m, wanted := line.command, ""
	if last := len(line.flags) - 1; last >= 0 && line.flags[last].lacksValue {
		flag := findFlag(m.allFlags(), line.flags[last].name)
		if flag == nil {
			return nil
		}
		spelling, help := describe(flag)
		if _, choices, ok := strings.Cut(help, ": "); ok && flag.Names()[0] != "db" {
			return choicesIn(choices)
		}
		wanted = spelling[strings.LastIndexByte(spelling, ' ')+1:]
	} else if strings.HasPrefix(typed, "-") {
		return flagNames(m.allFlags())
	} else if args := strings.Fields(m.args); len(line.args) < len(args) {
		wanted = strings.Trim(args[len(line.args)], "[]")
	}
	switch wanted {
	case "":
		return m.childNames()
	case "SHELL":
		return slices.Sorted(maps.Keys(completionScripts))
	case "FORMAT":
		return choicesIn(oneOf(m.outputFormats()))
	case "REF", "BRANCH", "SOURCE", "A", "B":
		store, err := openStore(line.value("db"), ramus.Options{Wait: time.Second})
		if err != nil {
			return nil
		}
		defer store.Close()
		ctx, cancel := context.WithTimeout(context.Background(), 2*time.Second)
		defer cancel()
		return shell.RefNames(ctx, store)
	}
	return nil
}

// choicesIn undoes oneOf.
func choicesIn(list string) []string {
	return strings.Fields(strings.NewReplacer(",", "", " or ", " ").Replace(list))
}
