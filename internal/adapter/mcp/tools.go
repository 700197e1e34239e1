package mcp

import (
	"sync"

	sdk "github.com/modelcontextprotocol/go-sdk/mcp"
)

const refForms = "A ref is a branch, a tag, a manifest id, main~2 (two versions back) or main@42 (version 42)."

// tools is built on first use, since every command of the program links this package.
var tools = sync.OnceValue(func() []tool {
	return []tool{
		schemaTool(), queryTool(), mutateTool(),
		branchCreateTool(), branchListTool(), branchDeleteTool(),
		diffTool(), mergeTool(), logTool(),
	}
})

func reader(name, description string) sdk.Tool {
	return sdk.Tool{Name: name, Description: description, Annotations: &sdk.ToolAnnotations{ReadOnlyHint: true, OpenWorldHint: new(false)}}
}

func writer(name, description string, destructive bool) sdk.Tool {
	return sdk.Tool{Name: name, Description: description, Annotations: &sdk.ToolAnnotations{DestructiveHint: &destructive, OpenWorldHint: new(false)}}
}

func branchArgument(verb string) *shape {
	return text("The branch to " + verb + ". There is no current branch: without this, the server's default (usually main) is used.")
}
