package ops

import (
	"context"
	"time"

	"github.com/ramusdb/ramus"
)

// TokenList has tokens in the order of their names.
type TokenList struct {
	Tokens []ramus.Token `json:"tokens"`
}

// Tokens lists the tokens, without their secrets.
var Tokens = declare(Operation{
	Name: "tokens", Route: "GET /v1/tokens", Access: Admin, Summary: "List the tokens",
}, func(ctx context.Context, db *ramus.DB, _ None) (*TokenList, error) {
	tokens, err := db.Tokens(ctx)
	return respond(TokenList{tokens}, err)
})

// CreateTokenRequest gives a token's name and rights. With no rights, it is read-only.
type CreateTokenRequest struct {
	Name  string   `json:"name" doc:"Recorded as the author of its writes."`
	Admin bool     `json:"admin,omitempty"`
	Write []string `json:"write,omitempty" doc:"Globs of the branches that it may write."`
	Limits
}

// Limits narrows what a token may do.
type Limits struct {
	Read    []string  `json:"read,omitempty" doc:"Globs of the only branches that it may see, beside those that it may write."`
	Queries []string  `json:"queries,omitempty" doc:"Globs of stored queries. It may then do nothing but run those."`
	Expires time.Time `json:"expires,omitzero" required:"false" doc:"When it stops working."`
}

// NewToken is a token with its secret, which cannot be learned again.
type NewToken struct {
	ramus.Token
	Secret string `json:"token"`
}

// CreateToken makes a token.
var CreateToken = declare(Operation{
	Name: "createToken", Route: "POST /v1/tokens", Access: Admin, Summary: "Make a token",
}, func(ctx context.Context, db *ramus.DB, r CreateTokenRequest) (*NewToken, error) {
	token, secret, err := db.CreateToken(ctx, ramus.User{Name: r.Name, Admin: r.Admin, Write: r.Write, Read: r.Read, Queries: r.Queries, Expires: r.Expires})
	return respond(NewToken{token, secret}, err)
})

// RevokeToken ends a token, from the next request on.
var RevokeToken = declare(Operation{
	Name: "revokeToken", Route: "DELETE /v1/tokens", Access: Admin, Summary: "Revoke a token",
}, func(ctx context.Context, db *ramus.DB, r NameRequest) (*Deleted, error) {
	return respond(Deleted(r), db.RevokeToken(ctx, r.Name))
})

// Identity is who a request's token is, and what it may do.
type Identity struct {
	Name          string   `json:"name" doc:"Empty without a token."`
	Admin         bool     `json:"admin" doc:"May write every branch, and manage tags, gc and tokens."`
	Write         []string `json:"write" doc:"Globs of the branches that it may write."`
	Authenticated bool     `json:"authenticated" doc:"False if the store has no tokens, so that none is needed."`
	Limits
}

// Me asks a server about the request's own token.
var Me = declare[None, Identity](Operation{
	Name: "me", Route: "GET /v1/me", Access: Read, Summary: "Say who the token is and what it may do"}, nil)
