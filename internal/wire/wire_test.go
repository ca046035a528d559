package wire

import (
	"reflect"
	"strings"
	"testing"

	"github.com/graphd/graphd/internal/codec/mp"
)

var sample = Request{ID: 300, Graph: []byte("g"), Token: []byte("t"), Method: []byte("Ping"), Params: []byte("\x81\xa1k\x01"), Stale: true, Plain: true}

var usualSample = Request{ID: 300, Graph: []byte("g"), Token: NewSigner("s").Token(300), Method: []byte("HasNode"), Params: []byte("\x81\xa7node_id\xa1a")}

func TestWhatOurClientsWriteTakesTheShortPath(t *testing.T) {
	got := Request{Stale: true, Plain: true}
	if !got.parseUsual(usualSample.Append(nil)[HeaderSize:]) || !reflect.DeepEqual(got, usualSample) {
		t.Errorf("%+v", got)
	}
}

func FuzzRequest(f *testing.F) {
	for _, request := range []Request{sample, usualSample} {
		body := request.Append(nil)[HeaderSize:]
		for cut := range len(body) + 1 {
			f.Add(body[:cut])
		}
	}
	f.Add([]byte("\xdf\xff\xff\xff\xff\xa2id\x07"))
	f.Fuzz(func(t *testing.T, body []byte) {
		Credentials(body)
		_, _ = ParseReply(body)
		usual, general := Request{}, Request{Graph: defaultGraph}
		if usual.parseUsual(body) && (general.parse(body) != nil || !reflect.DeepEqual(usual, general)) {
			t.Fatalf("the two parsers differ: %+v and %+v", usual, general)
		}
		var first, second Request
		if err := first.Parse(body); err == nil && mp.Check(body, mp.MaxDepth) != nil {
			t.Fatal("malformed bytes were accepted")
		} else if err != nil {
			if !strings.HasPrefix(err.Error(), "Invalid request") || CodeOf(err) != Invalid {
				t.Fatal(err)
			}
			return
		}
		if err := second.Parse(first.Append(nil)[HeaderSize:]); err != nil {
			t.Fatal(err)
		}
		if string(first.Append(nil)) != string(second.Append(nil)) {
			t.Fatalf("%+v came back as %+v", first, second)
		}
	})
}

func TestRequestRoundTrip(t *testing.T) {
	var got Request
	if err := got.Parse(sample.Append(nil)[HeaderSize:]); err != nil || !reflect.DeepEqual(got, sample) {
		t.Errorf("%+v, %v", got, err)
	}
}

func TestUnreadableRequestsKeepTheirIDIfTheyCan(t *testing.T) {
	for body, want := range map[string]struct {
		id   uint64
		text string
	}{
		"":                             {0, "not a map"},
		"\x91\x01":                     {0, "not a map"},
		"\x81\xa6method\xa1x":          {0, "'id' is missing"},
		"\x81\xa2id\xff":               {0, "'id' has the wrong type"},
		"\x81\xa2id\x07":               {7, "'method' is missing"},
		"\x82\xa6method\x01\xa2id\x07": {7, "'method' has the wrong type"},
		"\x83\xa2id\x07\xa6method\xa1x\xa6params1": {7, "'params' has the wrong type"},
		"\x82\xa2id\x07\xa1k\xdd\xff\xff\xff\xff":  {7, "ends before"},
		"\x81\xa2id\x07\x00":                       {7, "bytes follow"},
	} {
		var r Request
		if err := r.Parse([]byte(body)); err == nil || !strings.Contains(err.Error(), want.text) || r.ID != want.id {
			t.Errorf("%q: id %d, %v", body, r.ID, err)
		}
	}
}

func TestTokenIsTheHMACOfTheDecimalID(t *testing.T) {
	const want = "93c121e7aa437a1e01e3c512c6f0ce3c821a839025dca4408f85616de4aaee70"
	signer := NewSigner("secret")
	if !signer.Verify(42, []byte(want)) || signer.Verify(43, []byte(want)) || signer.Verify(42, []byte(strings.ToUpper(want))) || signer.Verify(42, nil) {
		t.Errorf("token %s", signer.Token(42))
	}
	for i := range want {
		changed := []byte(want)
		if changed[i] ^= 1; signer.Verify(42, changed) {
			t.Errorf("digit %d is not checked", i)
		}
	}
}

func TestErrorRepliesAreValidText(t *testing.T) {
	reply, err := ParseReply(Reply{ID: 9, Err: Errorf(NotFound, "Node '%s' not found", "\xff")}.Append(nil)[HeaderSize:])
	if err != nil || reply.ID != 9 || CodeOf(reply.Err) != NotFound || reply.Err.Error() != "Node '\ufffd' not found" {
		t.Errorf("%+v, %v", reply, err)
	}
}
