package console

import (
	"context"
	"fmt"
	"math"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/cdproto/input"
	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"github.com/graphd/graphd/client"
	"github.com/graphd/graphd/internal/testutil/testserver"
)

// The cases share a browser, and take turns since only its front tab is drawn.
func TestConsole(t *testing.T) {
	browser, raftAddr := startBrowser(t), testserver.FreeAddr(t)
	for _, c := range []struct {
		name  string
		run   func(*tab)
		flags []string
	}{
		{"SignIn", signsInAndOut, nil},
		{"NoSecret", needsNoSignIn, []string{"--auth-secret=", "--allow-insecure"}},
		{"Cluster", listsMembers, []string{"--node-id=solo", "--raft-addr=" + raftAddr, "--peers=solo=" + raftAddr}},
		{"Explore", explores, nil},
		{"Keyboard", worksByKeyboard, nil},
		{"Paths", findsPaths, nil},
		{"Timestamps", showsTimestamps, nil},
		{"Cypher", showsWhatCypherWrote, nil},
		{"Markup", showsMarkupAsText, nil},
		{"Firehose", keepsUpWithAFirehose, nil},
		{"Restart", outlivesARestart, nil},
		{"Appearance", fitsNarrowAndDark, nil},
	} {
		t.Run(c.name, func(t *testing.T) { c.run(newTab(t, browser, c.flags...)) })
	}
}

func (p *tab) loadPeople() {
	operations := []object{
		node("ada", object{"type": "Person", "name": "Ada Lovelace", "big": uint64(math.MaxUint64), "whole": 3.0, "raw": []byte{0, 255}}),
		node("charles", object{"type": "Person", "name": "Charles Babbage"}),
		node("engine", object{"type": "Machine"}),
		node("hermit", nil),
		edge("ada", "KNOWS", "charles"), edge("charles", "KNOWS", "ada"), edge("ada", "CITES", "ada"), edge("charles", "DESIGNED", "engine"),
	}
	for i := range 1200 {
		operations = append(operations, edge("engine", "HAS", fmt.Sprint("gear", i)))
	}
	p.load("people", operations...)
}

func signsInAndOut(p *tab) {
	p.tolerate("status of 401")
	p.do(chromedp.Navigate(p.url))
	p.await(`document.activeElement.id === "secret"`)
	p.press("wrong" + kb.Enter)
	p.see("#sign-in-error", "not this server's secret")
	p.press(testserver.Secret + kb.Enter)
	p.see("#no-data", "graphd import")
	p.await(`one("#cluster").hidden`)
	p.do(chromedp.Reload())
	p.see("#graphs", "__commons__")
	p.await(`performance.getEntriesByType("resource").every(({name}) => name.startsWith(%v) && !name.includes(%v))`, p.url, testserver.Secret)
	p.click("#sign-out")
	p.await(`document.activeElement.id === "secret" && sessionStorage.length === 0`)
}

func needsNoSignIn(p *tab) {
	p.do(chromedp.Navigate(p.url + "#explore"))
	p.see("#stage-empty", "This graph is empty")
	p.load("first", edge("a", "TO", "b"))
	p.awaitDrawing(2) // with no reload
}

func listsMembers(p *tab) {
	p.signIn()
	p.see("#cluster-summary", "solo is leader in term")
	p.see("#members", "solo (this node)leader"+p.server.Addr)
}

func explores(p *tab) {
	p.loadPeople()
	p.signIn()
	p.see("#graphs tr", "1,204")
	p.click(`#graphs a[href$="people"]`)
	p.see(".badge", "+1,177 more") // it opens at the hub

	p.click("#search")
	p.press("lovel")
	p.see("#results-title", "1 found")
	p.click("#results a")
	p.awaitDrawing(2)
	p.see("#inspector h2", "Ada Lovelace")
	for _, exact := range []string{"18446744073709551615", "3.0", `{"$bin":"AP8="}`} {
		p.see("#inspector dd", exact)
	}
	p.see(".link-name", "KNOWS")
	p.see("#edge-count", "4 edges")

	p.clickNode("charles")
	p.awaitDrawing(3)
	p.await(`const colour = (id) => getComputedStyle(node(id).firstChild).fill; colour("ada") === colour("charles") && colour("ada") !== colour("engine")`)
	p.see("#legend", "Machine")
	p.clickNode("engine")
	p.awaitDrawing(27)
	p.see("#edge-count", "25 of 1,201 edges drawn")
	p.click("#expand")
	p.awaitDrawing(51)
	p.see(".badge", "+1,152 more")
	p.pansAndZooms()

	p.do(chromedp.SendKeys(chromedp.CSS("#search"), "zzz"))
	p.see("#results-title", "No id or name holds that")
	p.tolerate("status of 404")
	p.visit("explore", "graph", "absent")
	p.see("#stage-empty", "Graph 'absent' not found")
}

func showsWhatCypherWrote(p *tab) {
	born := client.Date{Time: time.Date(1815, 12, 10, 0, 0, 0, 0, time.UTC)}
	p.load("kb", node("ada", object{":labels": []string{"Person"}, "type": "data", "born": born}),
		object{"op": "add_edge", "source": "ada", "target": "b", "create_missing": true, "properties": object{":type": "KNOWS", "type": "data"}})
	p.signIn()
	p.visit("explore", "graph", "kb", "node", "ada")
	p.see("#inspector .tag", "Person")
	p.see("#inspector dd", "date('1815-12-10')")
	p.see(".link-name", "KNOWS")
}

func showsTimestamps(p *tab) {
	const seconds, nanoseconds, before1970 = "2020-01-01T00:00:10Z", "2020-01-01T00:00:00.00000012Z", "1815-12-10T00:00:00.5Z"
	parse := func(text string) time.Time {
		moment, err := time.Parse(time.RFC3339, text)
		testserver.Must(p.t, err)
		return moment
	}
	p.load("times", node("a", object{"at": parse(seconds), "log": []any{parse(nanoseconds), parse(before1970)}}), node("far", object{"at": time.Unix(1<<40, 0)}))
	p.signIn()
	p.visit("explore", "graph", "times", "node", "a")
	for _, text := range []string{seconds, nanoseconds, before1970} {
		p.see("#inspector dd", text)
	}
	p.visit("changes", "graph", "times")
	p.see("#tail code", seconds)
	p.see("#tail code", `{"$ext":[-1,`)
}

func (p *tab) pansAndZooms() {
	gap := func() float64 {
		a, b := p.centreOf("ada"), p.centreOf("engine")
		return math.Hypot(a.X-b.X, a.Y-b.Y)
	}
	p.click("#zoom-fit")
	start, fitted := p.centreOf("ada"), gap()
	p.do(chromedp.DragAndDropXY(275, 110, 315, 140))
	if now := p.centreOf("ada"); math.Hypot(now.X-start.X-40, now.Y-start.Y-30) > 1 {
		p.t.Errorf("a drag by (40, 30) moved a node from %v to %v", start, now)
	}
	p.do(chromedp.MouseEvent(input.DispatchMouseEventTypeMouseWheel, 600, 400, func(e *input.DispatchMouseEventParams) { e.DeltaX, e.DeltaY = 1, -300 }))
	p.await(`const [a, b] = ["ada", "engine"].map((id) => node(id).getCTM()); Math.hypot(a.e - b.e, a.f - b.f) > %v`, 1.5*fitted)
	p.click("#zoom-fit")
	if now := gap(); math.Abs(now-fitted) > 1 {
		p.t.Errorf("Fit left a gap of %v, not %v", now, fitted)
	}
}

// tabTo presses Tab until an element that matches has the focus.
func (p *tab) tabTo(selector string) {
	p.t.Helper()
	for range 30 {
		if p.press(kb.Tab); evaluate[bool](p, `document.activeElement.matches(%v)`, selector) {
			return
		}
	}
	p.t.Fatalf("Tab never reaches %v", selector)
}

func worksByKeyboard(p *tab) {
	p.loadPeople()
	p.signIn()
	p.tabTo(`nav a[href="#explore"]`)
	p.press(kb.Enter)
	p.awaitDrawing(25)
	// One event, as a keyboard sends it. KeyEvent would type the character even so.
	if _, err := chromedp.Call(p.ctx, input.DispatchKeyEvent, input.DispatchKeyEventParams{Type: "keyDown", Key: "/", Text: "/"}); err != nil {
		p.t.Fatal(err)
	}
	p.press("ada")
	p.see("#results-title", "found")
	p.press(kb.ArrowDown + kb.Enter)
	p.awaitDrawing(2)

	p.tabTo(".node")
	toCharles, toAda := kb.ArrowLeft, kb.ArrowRight
	if p.centreOf("charles").X > p.centreOf("ada").X {
		toCharles, toAda = toAda, toCharles
	}
	p.press(toCharles)
	p.see("#inspector h2", "Charles Babbage")
	p.press(toAda + toCharles + kb.Enter)
	p.awaitDrawing(3)
	p.await(`document.activeElement === node("charles")`)

	start := p.centreOf("charles")
	p.press(kb.ArrowDown, chromedp.ModifierShift)
	if now := p.centreOf("charles"); now.Y >= start.Y {
		p.t.Errorf("Shift and Down moved a node from %v to %v", start, now)
	}
	p.press("0" + kb.Delete)
	p.awaitDrawing(1)
	p.await(`document.activeElement === node("ada")`)
	p.tabTo("#expand")
	p.press(kb.Enter)
	p.awaitDrawing(2)
	p.await(`one("#inspector").contains(document.activeElement)`)
}

func findsPaths(p *tab) {
	p.loadPeople()
	p.signIn()
	p.visit("explore", "graph", "people", "node", "gear7")
	p.awaitDrawing(2)
	p.click("#inspector .actions > :nth-last-child(2)") // Path from
	p.press("ada lovelace" + kb.Enter)
	p.awaitDrawing(4)
	p.see("#stage-note", "A path of 3 hops")
	p.see(".link-name", "DESIGNED")
	if got := evaluate[[]string](p, `all(".node").map((group) => group.dataset.id)`); !slices.Equal(got, []string{"gear7", "engine", "charles", "ada"}) {
		p.t.Errorf("the path is %q", got)
	}
	p.click("#path-directed")
	p.click("#path-form button")
	p.see("#stage-empty", "No path from “gear7”")
	p.visit("explore", "graph", "people", "from", "hermit", "to", "charl")
	p.see("#stage-empty", "The closest is “charles”")
	evaluate[bool](p, `history.go(-2); true`)
	p.awaitDrawing(4)
}

func showsMarkupAsText(p *tab) {
	const markup = `<img src=x onerror=window.broken=1></svg><script>window.broken=1</script>"'&amp;?#%`
	p.load("..", node("javascript:window.broken=1", markup))
	p.load(markup,
		node(markup, object{"type": markup, markup: markup, "__proto__": object{"name": "inherited"}, "constructor": []string{markup}}),
		edge(markup, "<b>x</b>", "constructor"))
	p.signIn()
	p.see("#graphs a", markup)
	p.click("#graphs tr:last-child a") // names are sorted, and "<" follows "_" and "."
	p.awaitDrawing(2)
	for _, selector := range []string{"#inspector h2", "#inspector dt", "#inspector dd", "#results a", "#graph"} {
		p.see(selector, markup)
	}
	p.see("#drawing .name", markup[:20])
	p.see("#legend", markup[:20])
	p.see(".link-name", "<b>x</b>")
	p.see("#inspector dt", "__proto__")
	p.visit("explore", "graph", "..")
	p.see("#inspector .value", markup)
	p.visit("explore", "graph", "..", "node", markup)
	p.see("#stage-empty", markup[:20])
	p.visit("changes")
	p.see("#tail .graph", markup)
	p.see("#tail a", markup[:40])
	p.await(`!window.broken && all("body script, main img, main b").length === 0 && all("a").every((a) => a.getAttribute("href")[0] === "#")`)

	// The policy is a second line of defence.
	p.tolerate("TrustedHTML", "Content Security Policy")
	p.await(`try { one("#tail").innerHTML = "<b>"; false } catch { true }`)
	if directive := evaluate[string](p, `new Promise((report) => {
		addEventListener("securitypolicyviolation", (event) => event.effectiveDirective === "img-src" && report(event.effectiveDirective));
		Object.assign(new Image(), {onload: () => report("none")}).src = "data:image/svg+xml,<svg xmlns='http://www.w3.org/2000/svg'/>";
	})`); directive != "img-src" {
		p.t.Error("the page may load images that are not its own")
	}
}

func keepsUpWithAFirehose(p *tab) {
	p.signIn()
	ctx, stop := context.WithCancel(p.t.Context())
	var writer sync.WaitGroup
	defer writer.Wait()
	defer stop()
	commons := p.connect().Graph("__commons__")
	writer.Go(func() {
		for round := 0; ctx.Err() == nil; round++ {
			var last *client.Pending
			for i := range 2000 {
				last = commons.Start("AddNode", object{"node_id": fmt.Sprint("n", i), "properties": round})
			}
			_ = last.Wait(ctx, nil) // it fails once the test stops it
		}
	})
	p.await(`all(".chart").length === 3 && all(".chart").every((chart) => /^[1-9]/.test(chart.querySelector(".chart-value").textContent) && chart.querySelector(".line").getTotalLength() > 0)`)
	p.click(`nav a[href="#changes"]`)
	p.see("#tail .gap", "skipped to stay live")
	stop()
	writer.Wait()

	p.call("__commons__", "AddNode", object{"node_id": "huge", "properties": strings.Repeat("x", 5<<20)})
	p.see("#tail li", "too large to show")
	p.call("__commons__", "AddNode", object{"node_id": "newest", "properties": nil})
	p.see("#tail li:first-child", "newest")
	p.await(`const versions = all("#tail [data-version]").map((row) => Number(row.dataset.version));
		versions.length <= 200 && versions.every((version, i) => i === 0 || version < versions[i - 1])`)
}

func outlivesARestart(p *tab) {
	p.load("watched", node("before", nil))
	p.signIn()
	p.visit("changes", "graph", "watched")
	p.see("#tail", "before")
	p.tolerate("net::ERR_")
	p.server.Kill()
	p.see("#trouble", "cannot be reached")
	p.see("#tail-state", "Trying again")
	p.server.Start()
	p.call("__commons__", "AddNode", object{"node_id": "elsewhere", "properties": nil})
	p.call("watched", "AddNode", object{"node_id": "after", "properties": nil})
	p.see("#tail", "after")
	p.await(`one("#trouble").textContent === ""`)

	p.click("#tail-pause")
	p.see("#tail-state", "Paused")
	p.call("watched", "RemoveNode", object{"node_id": "after"})
	p.click("#tail-pause")
	p.await(`all("#tail li").map((row) => row.dataset.version).join() === "5,4,2,1"`)
}

func fitsNarrowAndDark(p *tab) {
	p.loadPeople()
	p.load(strings.Repeat("long", 60), node(strings.Repeat("id", 2000), nil))
	p.signIn()
	p.do(chromedp.EmulateViewport(360, 700))
	for page, shown := range map[string]string{"overview": "#graphs a", "explore": "#inspector dd, #edge-count", "changes": "#tail a"} {
		p.visit(page)
		p.see(shown, "")
		p.await(`all("html, header, main, .scroll").every((e) => e.scrollWidth <= e.clientWidth)`)
	}
	for scheme, dark := range map[string]bool{"light": false, "dark": true} {
		media := emulation.SetEmulatedMediaParams{Features: []*emulation.MediaFeature{{Name: "prefers-color-scheme", Value: scheme}}}
		if _, err := chromedp.Call(p.ctx, emulation.SetEmulatedMedia, media); err != nil {
			p.t.Fatal(err)
		}
		p.await(`const light = (colour) => colour.match(/\d+/g).slice(0, 3).map((c) => (c / 255) ** 2.2).reduce((sum, c, i) => sum + c * [0.2126, 0.7152, 0.0722][i], 0.05);
			const page = light(getComputedStyle(document.body).backgroundColor);
			const contrast = (e) => Math.max(light(getComputedStyle(e).color) / page, page / light(getComputedStyle(e).color));
			page < 0.5 === %v && all("body, .hint, main a, nav a, #trouble").every((e) => contrast(e) >= 4.5)`, dark)
	}
}
