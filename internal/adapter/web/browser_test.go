package web_test

import (
	"context"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"testing"
	"time"

	"github.com/chromedp/chromedp"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/internal/adapter/server"
	"github.com/ramusdb/ramus/internal/adapter/web"
)

var screenshots = flag.String("screenshots", "", "save a picture of each page in this folder")

// browser is the context of the Chromium that all the tests share, or nil if there is none.
var browser context.Context

func TestMain(m *testing.M) {
	for _, name := range []string{"chromium", "chromium-browser", "google-chrome"} {
		path, err := exec.LookPath(name)
		if err != nil {
			continue
		}
		options := append(chromedp.DefaultExecAllocatorOptions[:], chromedp.ExecPath(path), chromedp.Flag("disable-gpu", true),
			chromedp.Flag("disable-component-update", true), chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"))
		if os.Geteuid() == 0 {
			options = append(options, chromedp.NoSandbox)
		}
		allocator, stop := chromedp.NewExecAllocator(context.Background(), options...)
		defer stop()
		browser, _ = chromedp.NewContext(allocator)
		break
	}
	m.Run()
}

// tab is a browser tab, and a server for it to talk to.
type tab struct {
	t   *testing.T
	ctx context.Context
	url string
}

func newTab(t *testing.T, db *ramus.DB) *tab {
	t.Helper()
	if browser == nil {
		t.Skip("Chromium is not installed, so the pages cannot be tested")
	}
	serving, stop := context.WithCancel(context.Background())
	ready, ended := make(chan string, 1), make(chan error, 1)
	go func() {
		ended <- server.Run(serving, db, server.Options{Listen: "127.0.0.1:0", Web: web.Handler(), Ready: func(url string) { ready <- url }})
	}()
	b := &tab{t: t}
	select {
	case b.url = <-ready:
	case err := <-ended:
		t.Fatal(err)
	}
	// The first action starts the browser, which must outlive this tab.
	if err := chromedp.Do(browser); err != nil {
		t.Fatal(err)
	}
	ctx, closeTab := chromedp.NewContext(browser)
	t.Cleanup(func() {
		closeTab()
		stop()
		if <-ended != nil {
			t.Error("the server did not stop cleanly")
		}
	})
	b.ctx = ctx
	b.do(chromedp.EmulateViewport(1180, 720))
	return b
}

func (b *tab) do(steps ...chromedp.Action[chromedp.Void]) {
	b.t.Helper()
	if err := chromedp.Do(b.ctx, steps...); err != nil {
		b.t.Fatal(err)
	}
}

// open loads a page afresh, and waits for it to show some text.
func (b *tab) open(address, text string) {
	b.t.Helper()
	b.do(chromedp.Navigate("about:blank"), chromedp.Navigate(b.url+"/#/"+address))
	b.sees(text)
}

// eval returns the value of a script, as text.
func (b *tab) eval(format string, args ...any) string {
	b.t.Helper()
	text, err := chromedp.Run(b.ctx, chromedp.Evaluate[string]("String("+fmt.Sprintf(format, args...)+")"))
	if err != nil {
		b.t.Fatal(err)
	}
	return text
}

func (b *tab) await(condition string) {
	b.t.Helper()
	for deadline := time.Now().Add(time.Minute); b.eval("Boolean(%s)", condition) != "true"; time.Sleep(20 * time.Millisecond) {
		if time.Now().After(deadline) {
			b.t.Fatalf("never true: %s\nThe page says:\n%s", condition, b.eval("document.body.innerText"))
		}
	}
}

func (b *tab) sees(text string) {
	b.t.Helper()
	b.await("document.body?.innerText.includes(" + strconv.Quote(text) + ")")
}

// focus puts the keyboard on the first enabled element that matches a selector and holds some text.
func (b *tab) focus(selector, text string) {
	b.t.Helper()
	element := fmt.Sprintf("[...document.querySelectorAll(%q)].find((e) => !e.disabled && e.textContent.includes(%q))", selector, text)
	b.await(element)
	b.eval("%s.focus()", element)
}

// keys types, as a user without a mouse does. "\r" is Enter.
func (b *tab) keys(text string) {
	b.t.Helper()
	b.do(chromedp.KeyEvent(text))
}

func (b *tab) press(selector, text string) {
	b.t.Helper()
	b.focus(selector, text)
	b.keys("\r")
}

func (b *tab) shoot(name string) {
	b.t.Helper()
	if *screenshots == "" {
		return
	}
	png, err := chromedp.Run(b.ctx, chromedp.FullScreenshot(100))
	if err == nil {
		err = os.WriteFile(filepath.Join(*screenshots, name+".png"), png, 0o644)
	}
	if err != nil {
		b.t.Fatal(err)
	}
}
