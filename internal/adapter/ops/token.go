package ops

import (
	"context"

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
	token, secret, err := db.CreateToken(ctx, ramus.User{Name: r.Name, Admin: r.Admin, Write: r.Write})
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
}

// Me asks a server about the request's own token.
var Me = declare[None, Identity](Operation{
	Name: "me", Route: "GET /v1/me", Access: Read, Summary: "Say who the token is and what it may do"}, nil)
