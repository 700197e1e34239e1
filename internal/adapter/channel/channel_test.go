package channel

import (
	"context"
	"encoding/binary"
	"encoding/json"
	"errors"
	"io"
	"strings"
	"testing"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/internal/adapter/wire"
)

// peer is the client's end of a channel to a store in memory.
type peer struct {
	testing.TB
	to    *io.PipeWriter
	from  *io.PipeReader
	ended chan error
}

func newPeer(t testing.TB) *peer {
	in, to := io.Pipe()
	from, out := io.Pipe()
	p := &peer{t, to, from, make(chan error, 1)}
	go func() { p.ended <- Serve(context.Background(), in, out, "ada"); close(p.ended) }()
	t.Cleanup(func() {
		if err := errors.Join(to.Close(), from.Close(), <-p.ended); err != nil {
			t.Error(err)
		}
	})
	if reply := p.call(`{"op":"open"}`, `{"location":":memory:"}`); reply != `{"response":null}` {
		t.Fatal(reply)
	}
	return p
}

func (p *peer) send(kind wire.Kind, id uint32, payload string) {
	if _, err := p.to.Write(wire.EndFrame(append(wire.StartFrame(nil, kind, id), payload...))); err != nil {
		p.Fatal(err)
	}
}

func (p *peer) read() (wire.Kind, uint32, []byte) {
	header := make([]byte, wire.HeaderSize)
	_, err := io.ReadFull(p.from, header)
	kind, id, size := wire.ParseHeader(header)
	payload := make([]byte, size)
	if err == nil {
		_, err = io.ReadFull(p.from, payload)
	}
	if err != nil {
		p.Fatal(err)
	}
	return kind, id, payload
}

// call returns the last frame of a call's reply, and fails if one of another call comes first.
func (p *peer) call(heading, request string) string {
	p.send(wire.Call, 0, heading+"\n"+request)
	for {
		if kind, id, payload := p.read(); id != 0 {
			p.Fatalf("got a frame %c of call %d", kind, id)
		} else if kind == wire.End {
			return string(payload)
		}
	}
}

func TestValuesKeepTheirTypes(t *testing.T) {
	p := newPeer(t)
	for _, v := range []string{
		`1`, `1.0`, `{"$int":"9007199254740992"}`, `{"$float":"-Infinity"}`, `{"$time":"-1"}`, `{"$duration":"1500"}`, `{"$bytes":"AP8="}`,
		`{"$map":["$time",{"$time":"1"}]}`, `[null,{"$a":1,"b":{"$float":"NaN"}}]`,
	} {
		if reply := p.call(`{"op":"query"}`, `{"query":"RETURN $v","params":{"v":`+v+`}}`); !strings.Contains(reply, `"rows":[[`+v+`]]`) {
			t.Errorf("%s came back as %s", v, reply)
		}
	}
}

func TestBadCallsAreRefusedAndTheChannelGoesOn(t *testing.T) {
	p := newPeer(t)
	with := func(v string) string { return `{"query":"RETURN $v","params":{"v":` + v + `}}` }
	for _, c := range []struct{ heading, request, want string }{
		{``, ``, "heading is malformed"},
		{`{"op":"fly"}`, `{}`, `no operation \"fly\"`},
		{`{"op":"open"}`, `{"location":":memory:"}`, "open already"},
		{`{"op":"commit","target":"x"}`, `{}`, "no such connection"},
		{`{"op":"load"}`, `{}`, "nothing to load"},
		{`{"op":"query"}`, `{"query":"RETURN 1","brnach":"x"}`, "unknown field"},
		{`{"op":"query"}`, with(`{"$set":"1"}`), `parameter $v: the tag \"$set\" is unknown`},
		{`{"op":"query"}`, with(`[{"$vector":"AA=="}]`), "malformed"},
		{`{"op":"query"}`, with(`{"$map":[1,2]}`), "malformed"},
		{`{"op":"query"}`, with(`{"$int":"9223372036854775808"}`), "64 bits"},
		{`{"op":"query"}`, with(`{"$time":"9223372036854775807"}`), "outside 0 to 9999"},
	} {
		if reply := p.call(c.heading, c.request); !strings.Contains(reply, `"errors"`) || !strings.Contains(reply, c.want) {
			t.Errorf("%s %s: got %s, want %s", c.heading, c.request, reply, c.want)
		}
	}
}

func TestAStreamWaitsForItsReaderAndHoldsUpNoOtherCall(t *testing.T) {
	p := newPeer(t)
	p.send(wire.Call, 7, `{"op":"query","window":1}`+"\n"+`{"query":"FOR a IN range(1, 20000) FOR b IN range(1, 20000) RETURN b"}`)
	for _, want := range []struct{ rows, first int }{{128, 1}, {256, 129}} {
		kind, _, payload := p.read()
		var heading struct{ Rows int }
		body := 4 + binary.LittleEndian.Uint32(payload)
		if err := json.Unmarshal(payload[4:body], &heading); err != nil || kind != wire.Batch || body%8 != 0 {
			t.Fatalf("got %c with its buffers at %d: %v", kind, body, err)
		}
		if first := int(binary.LittleEndian.Uint64(payload[body:])); heading.Rows != want.rows || first != want.first {
			t.Errorf("got %d rows from %d, want %v", heading.Rows, first, want)
		}
		p.call(`{"op":"stats"}`, `{}`)
		p.send(wire.More, 7, "")
	}
	p.read()
	p.send(wire.Cancel, 7, "")
	if kind, id, payload := p.read(); kind != wire.End || id != 7 || !strings.Contains(string(payload), `"Canceled"`) {
		t.Errorf("got %c of call %d: %s", kind, id, payload)
	}
}

func TestInputThatIsNotFramesEndsTheChannel(t *testing.T) {
	p := newPeer(t)
	if _, err := io.WriteString(p.to, "MATCH s: Service RETURN s\n"); err != nil {
		t.Fatal(err)
	}
	if err := <-p.ended; !errors.Is(err, ramus.ErrInvalidInput) {
		t.Errorf("got %v", err)
	}
}

func BenchmarkQueries(b *testing.B) {
	p := newPeer(b)
	p.call(`{"op":"query"}`, `{"query":"node P { id: Int [key], name: String, age: Int, score: Float } `+
		`FOR n IN range(1, 100000) SPAWN P { id = n, name = 'p' ++ to_string(n), age = n % 70, score = n / 7.0 }"}`)
	for name, request := range map[string]string{
		"lookup": `{"query":"MATCH p: P WHERE p.id = $id RETURN p.name, p.age, p.score","params":{"id":7},"branch":"main"}`,
		"scan":   `{"query":"MATCH p: P RETURN p.id, p.name, p.age, p.score"}`,
	} {
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				if reply := p.call(`{"op":"query"}`, request); strings.Contains(reply, `"errors"`) {
					b.Fatal(reply)
				}
			}
		})
	}
}
