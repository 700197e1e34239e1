package words

import (
	"crypto/sha256"
	"fmt"
	"maps"
	"math/rand/v2"
	"os"
	"runtime/debug"
	"strings"
	"testing"
	"unicode"
	"unicode/utf8"
)

func termsOf(language, text string) string {
	a := For(language)
	defer a.Release()
	var terms []string
	for _, t := range a.AppendTokens(nil, text) {
		terms = append(terms, a.Text(t.Term))
	}
	return strings.Join(terms, " ")
}

var examples = []struct{ language, text, terms string }{
	{English, "Running, RUNS; ran!", "run run ran"},
	{English, "Anna's and James’ dogs’ we'll don't", "anna and jame dog we dont"},
	{English, "O'Brien", "obrien o brien"},
	{English, "Café CAFE\u0301 ｃａｆｅ Straße Łódź ﬁne", "cafe cafe cafe strass lodz fine"},
	{English, "getUserName", "getusernam get user name"},
	{English, "get_user_name __init__", "getusernam get user name init"},
	{English, "HTTPServer base64Encode", "httpserver http server base64encod base64 encod"},
	{English, "URLs H1N1 mRNA IPv6", "url h1n1 mrna rna ipv6"},
	{English, "config.yaml U.S.", "configyaml config yaml us u s"},
	{English, "IL-6 3.14 1,000 v1.2.3 -80°C 50%", "il 6 3.14 1000 v1.2.3 80 c 50"},
	{English, "1,2", "1.2 1 2"},
	{English, "being ins soft\u00adware", "being ins softwar"},
	{English, "東京タワー", "東 東京 京 京タ タ タワ ワ ワー ー"},
	{English, "Go言語 ｶﾞｽ", "go 言 言語 語 ガ ガス ス"},
	{English, "\x00 \xff — 🙂 ?!", ""},
	{"none", "Running the ΟΔΟΣ οδός", "running the οδοσ οδοσ"},
	{"german", "Häuser Haus", "haus haus"},
	{"french", "mangée manger", "mange mang mang"},
	{"russian", "Новый мой", "нов мо"},
}

func TestTerms(t *testing.T) {
	for _, e := range examples {
		if got := termsOf(e.language, e.text); got != e.terms {
			t.Errorf("%s %q gave %q, want %q", e.language, e.text, got, e.terms)
		}
	}
}

// Stored indexes hold these terms. If this fails, raise revision, and then the digest.
func TestTermsArePinned(t *testing.T) {
	if revision != "1" || unicode.Version != "15.0.0" {
		t.Skip("the digest is of revision 1 with Unicode 15.0.0, and this build has another Edition")
	}
	digest := sha256.New()
	for r := range rune(0x3200) {
		fmt.Fprintln(digest, termsOf(English, fmt.Sprintf("ab%cCd 1%[1]c2", r)))
	}
	for _, language := range Languages() {
		for _, ending := range endings {
			fmt.Fprintln(digest, termsOf(language, "relat"+ending+" kommend"+ending))
		}
		for _, e := range examples {
			fmt.Fprintln(digest, termsOf(language, e.text), languageOf(language).common)
		}
	}
	if got, want := fmt.Sprintf("%x", digest.Sum(nil)[:8]), "5491cd37ca07f8d1"; got != want {
		t.Errorf("the digest is %s, want %s", got, want)
	}
}

func TestEditionFollowsTheLibraries(t *testing.T) {
	required, err := os.ReadFile("../../../go.mod")
	if err != nil {
		t.Fatal(err)
	}
	for path, version := range libraries {
		if !strings.Contains(string(required), path+" "+version) {
			t.Errorf("go.mod does not have %s %s", path, version)
		}
		same, newer := &debug.Module{Path: path, Version: version}, &debug.Module{Path: path, Version: "v9.0.0"}
		replaced := &debug.Module{Path: path, Version: version, Replace: &debug.Module{Path: "../fork"}}
		if editionWith([]*debug.Module{same, {Path: "other"}}) != editionWith(nil) {
			t.Errorf("the expected version of %s changes the edition", path)
		}
		if editionWith([]*debug.Module{newer}) == editionWith(nil) || editionWith([]*debug.Module{replaced}) == editionWith(nil) {
			t.Errorf("another version of %s leaves the edition as it is", path)
		}
	}
}

// Count has a quick path of its own, and both it and AppendTokens remember what they have seen.
func TestCountAgreesWithTokensOnAnyText(t *testing.T) {
	pieces := strings.Split("a|the|Word|s|'|’|_|.|,|-|1|000|é|\u0301|\u200d|東|ｶ|ﾞ|한|ᅡ|ﷺ|İ|\xff|\xe6|\x00| | | |\n|🙂|longlonglong", "|")
	r := rand.New(rand.NewPCG(1, 2))
	for round := range 1500 {
		var built strings.Builder
		for range r.IntN(60) {
			built.WriteString(pieces[r.IntN(len(pieces))])
		}
		text := built.String()
		if round == 0 {
			text = "a" + strings.Repeat("é", maxChunk)
		}
		a := For(Languages()[round%len(Languages())])
		want, got, length, place := map[Term]int32{}, map[Term]int32{}, 0, int32(0)
		for _, token := range a.AppendTokens(nil, text) {
			term := a.Text(token.Term)
			if term == "" || !utf8.ValidString(term) || strings.ContainsFunc(term, unicode.IsControl) ||
				token.Start >= token.End || int(token.End) > len(text) || token.From < place || token.To <= token.From {
				t.Fatalf("%.200q has the token %+v for %q", text, token, term)
			}
			want[token.Term], place = want[token.Term]+3, token.From
			if token.Kind == Word || token.Kind == Character {
				length++
			}
		}
		a.Count(text, 3)
		counted := a.Length()
		a.Take(func(term Term, frequency int32) { got[term] = frequency })
		if counted != length || !maps.Equal(got, want) {
			t.Fatalf("%.200q: counted %d words and %v, want %d and %v", text, counted, got, length, want)
		}
		a.Release()
	}
}
