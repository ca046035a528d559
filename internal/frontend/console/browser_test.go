package console

import (
	"context"
	"encoding/json"
	"fmt"
	"net/url"
	"os"
	"os/exec"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"github.com/graphd/graphd/client"
	"github.com/graphd/graphd/internal/testutil/testserver"
)

const waitTimeout = 60 * time.Second

// startBrowser runs headless Chromium until the test ends.
func startBrowser(t *testing.T) context.Context {
	var path string
	for _, name := range []string{os.Getenv("GRAPHD_TEST_CHROMIUM"), "chromium", "chromium-browser", "google-chrome"} {
		if path, _ = exec.LookPath(name); path != "" {
			break
		}
	}
	if path == "" {
		t.Skip("the console is NOT tested: install chromium, or set GRAPHD_TEST_CHROMIUM to a browser like it")
	}
	options := append(chromedp.DefaultExecAllocatorOptions[:], chromedp.ExecPath(path), chromedp.WindowSize(1360, 900), chromedp.DisableGPU,
		chromedp.Flag("disable-quic", true), chromedp.Flag("disable-component-update", true), chromedp.Flag("force-prefers-reduced-motion", true))
	if os.Geteuid() == 0 {
		options = append(options, chromedp.NoSandbox) // it will not start as root otherwise
	}
	ctx, cancelAllocator := chromedp.NewExecAllocator(context.Background(), options...)
	ctx, cancel := chromedp.NewContext(ctx)
	t.Cleanup(func() { cancel(); cancelAllocator() })
	if err := chromedp.Do(ctx, chromedp.Navigate("about:blank")); err != nil {
		t.Fatal(err)
	}
	return ctx
}

// A tab shows the console of a server of its own. Whatever the page logs as a
// warning or worse fails the test, breaches of its security policy included.
type tab struct {
	t      *testing.T
	ctx    context.Context
	server *testserver.Server
	url    string

	mu        sync.Mutex
	tolerated []string // parts of messages that the test causes on purpose
}

func newTab(t *testing.T, browser context.Context, flags ...string) *tab {
	host := testserver.FreeAddr(t)
	p := &tab{t: t, server: testserver.Start(t, append(flags, "--http-addr", host)...), url: "http://" + host + "/"}
	ctx, cancel := chromedp.NewContext(browser)
	p.ctx = ctx
	messages := chromedp.Console(ctx)
	var reader sync.WaitGroup
	reader.Go(func() {
		for message, err := range messages {
			if err == nil && message.Type != chromedp.ConsoleDebug && !p.tolerates(message.Text) {
				t.Errorf("the page logged %v (%v:%d)", message, message.URL, message.Line+1)
			}
		}
	})
	t.Cleanup(func() { cancel(); reader.Wait() })
	return p
}

func (p *tab) tolerate(parts ...string) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.tolerated = append(p.tolerated, parts...)
}

func (p *tab) tolerates(message string) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, part := range p.tolerated {
		if strings.Contains(message, part) {
			return true
		}
	}
	return false
}

func (p *tab) do(steps ...chromedp.Action[chromedp.Void]) {
	p.t.Helper()
	ctx, cancel := context.WithTimeout(p.ctx, waitTimeout)
	defer cancel()
	if err := chromedp.Do(ctx, steps...); err != nil {
		p.t.Fatal(err)
	}
}

func (p *tab) press(keys string, modifiers ...chromedp.Modifier) {
	p.t.Helper()
	p.do(chromedp.KeyEvent(keys, chromedp.KeyModifiers(modifiers...)))
}

func (p *tab) click(selector string) {
	p.t.Helper()
	p.do(chromedp.Click(chromedp.CSS(selector)))
}

// script fills the %v verbs of a JavaScript expression with JSON values.
func script(format string, values ...any) string {
	for i, value := range values {
		encoded, _ := json.Marshal(value)
		values[i] = string(encoded)
	}
	return `{
		const all = (selector) => [...document.querySelectorAll(selector)], one = (selector) => all(selector)[0];
		const node = (id) => all(".node").find((group) => group.dataset.id === id);
		` + fmt.Sprintf(format, values...) + "}"
}

func evaluate[T any](p *tab, format string, values ...any) T {
	p.t.Helper()
	result, err := chromedp.Run(p.ctx, chromedp.Evaluate[T](script(format, values...), chromedp.EvalAwaitPromise))
	if err != nil {
		p.t.Fatal(err)
	}
	return result
}

// await waits until an expression is true.
func (p *tab) await(format string, values ...any) {
	p.t.Helper()
	condition := script(format, values...)
	for deadline := time.Now().Add(waitTimeout); ; time.Sleep(20 * time.Millisecond) {
		holds, err := chromedp.Run(p.ctx, chromedp.Evaluate[bool](condition))
		if holds {
			return
		}
		if time.Now().After(deadline) {
			p.t.Fatalf("gave up on %v (%v). The page says:\n%.1000q", condition, err, evaluate[string](p, "document.body.innerText"))
		}
	}
}

// see waits until a visible element holds a text.
func (p *tab) see(selector, text string) {
	p.t.Helper()
	p.await(`all(%v).some((e) => e.checkVisibility() && e.textContent.includes(%v))`, selector, text)
}

func (p *tab) signIn() {
	p.t.Helper()
	p.do(chromedp.Navigate(p.url))
	p.await(`document.activeElement.id === "secret"`)
	p.press(testserver.Secret + kb.Enter)
	p.see("#graphs", "__commons__")
}

// visit goes to a page. params holds names and values in turn.
func (p *tab) visit(page string, params ...string) {
	p.t.Helper()
	query := url.Values{}
	for i := 0; i < len(params); i += 2 {
		query.Set(params[i], params[i+1])
	}
	evaluate[string](p, `location.hash = %v`, page+"?"+query.Encode())
}

// awaitDrawing waits until so many nodes are drawn and at rest.
func (p *tab) awaitDrawing(nodes int) {
	p.t.Helper()
	p.await(`all(".node").length === %v && one("#drawing").ariaBusy === "false" && !one(".loading")`, nodes)
}

type point struct{ X, Y float64 }

func (p *tab) centreOf(id string) point {
	p.t.Helper()
	p.await(`one("#drawing").ariaBusy === "false"`)
	return evaluate[point](p, `const box = node(%v).firstChild.getBoundingClientRect(); ({X: box.x + box.width / 2, Y: box.y + box.height / 2})`, id)
}

func (p *tab) clickNode(id string) {
	p.t.Helper()
	at := p.centreOf(id)
	p.do(chromedp.MouseClickXY(at.X, at.Y))
}

type object = map[string]any

func (p *tab) connect() *client.Client {
	p.t.Helper()
	c, err := client.Connect(p.t.Context(), p.server.Addr, client.WithSecret(testserver.Secret))
	if err != nil {
		p.t.Fatal(err)
	}
	p.t.Cleanup(func() { c.Close() })
	return c
}

func (p *tab) call(graph, method string, params object) {
	p.t.Helper()
	if err := p.connect().Graph(graph).Call(p.t.Context(), method, params, nil); err != nil {
		p.t.Fatal(err)
	}
}

// load creates a graph with one transaction in it.
func (p *tab) load(graph string, operations ...object) {
	p.t.Helper()
	p.call(graph, "CreateGraph", object{"graph_name": graph})
	p.call(graph, "Transact", object{"operations": operations})
}

func node(id string, properties any) object {
	return object{"op": "add_node", "id": id, "properties": properties}
}

func edge(source, name, target string) object {
	return object{"op": "add_edge", "source": source, "target": target, "properties": object{"type": name}, "create_missing": true}
}
