package socket

import (
	"bytes"
	"errors"
	"io"
	"reflect"
	"testing"
	"time"

	"github.com/cockroachdb/pebble/vfs"

	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/storage/internal/backend"
	"github.com/ramusdb/ramus/storage/internal/backendtest"
	"github.com/ramusdb/ramus/storage/internal/local"
)

func TestErrorsCrossIntact(t *testing.T) {
	for _, sent := range []error{
		backend.ErrNoPage,
		backend.ErrMoved,
		fault.New(fault.Corrupt, "%s", "100%d damaged"),
		fault.New(fault.TransactionConflict, "busy"),
		inDoubt(fault.New(fault.Unavailable, "no space")),
	} {
		var e encoder
		e.failure(sent)
		d := decoder{data: e.data[4:]}
		got := d.status()
		must(t, d.end())
		a, b := fault.List(sent)[0], fault.List(got)[0]
		if a.Code != b.Code || a.Message != b.Message || a.Retryable != b.Retryable {
			t.Errorf("sent %+v, got %+v", *a, *b)
		}
		for _, target := range []error{backend.ErrNoPage, backend.ErrMoved, backend.ErrInDoubt} {
			if errors.Is(got, target) != errors.Is(sent, target) {
				t.Errorf("%v and %v differ as to %q", sent, got, target)
			}
		}
	}
}

func TestFrameLengthIsNotTrusted(t *testing.T) {
	for frame, want := range map[string]error{
		"\x00\x00\x00\x00":     errMalformed,
		"\xff\xff\xff\xffbody": errMalformed,
		"\x70\x00\x00\x00body": io.ErrUnexpectedEOF,
	} {
		if _, err := readFrame(bytes.NewReader([]byte(frame)), nil); !errors.Is(err, want) {
			t.Errorf("%q gave %v, want %v", frame, err, want)
		}
	}
}

func TestBadClientDisturbsNoOne(t *testing.T) {
	store := newStore(t)
	first, b := open(t, store, patient), open(t, store, patient)
	for _, sent := range []string{"ramus\x00\x00\x02", handshake + "\xff\xff\xff\xff"} {
		conn, err := dialSocket(first.self.folder)
		must(t, err)
		must(t, conn.SetDeadline(time.Now().Add(patient)))
		_, err = io.WriteString(conn, sent)
		must(t, err)
		if got, err := io.ReadAll(conn); string(got) != handshake || err != nil {
			t.Errorf("%q was answered with %q, %v; want the handshake and then the end", sent, got, err)
		}
		must(t, conn.Close())
	}
	_, err := b.Ref(t.Context(), "main")
	must(t, err)
}

func frames(requests ...func(*encoder)) []byte {
	var stream []byte
	for _, request := range requests {
		var e encoder
		request(&e)
		frame, _ := e.frame()
		stream = append(stream, frame...)
	}
	return stream
}

// FuzzProtocol reads its input both as requests to an owner and as replies to a client.
func FuzzProtocol(f *testing.F) {
	page := backendtest.Page("a")
	write := func(e *encoder) { e.begin(opWrite); e.flag(true); e.write(backendtest.Commit("main", "", "a", 1, 1)) }
	f.Add(frames(write,
		func(e *encoder) { e.begin(opPage); e.hash(page.Hash) },
		func(e *encoder) { e.begin(opFind); e.text("ca9"); e.count(2) },
		func(e *encoder) { e.begin(opRef); e.text("main") },
		func(e *encoder) { e.begin(opRefs); e.text("m") },
		func(e *encoder) { e.begin(opLog); e.text("main"); e.signed(9); e.count(2) },
		func(e *encoder) { e.begin(opLogAt); e.text("main"); e.number(1) },
		func(e *encoder) { e.begin(opHold); e.hashes([]backend.Hash{page.Hash}) }))
	f.Add(frames(write,
		func(e *encoder) { e.begin(opSweep) },
		func(e *encoder) { e.begin(opSweepPages); e.hash(backend.Hash{}) },
		func(e *encoder) { e.begin(opSweepHeld) },
		func(e *encoder) { e.begin(opSweepFinish); e.hashes([]backend.Hash{page.Hash}); e.count(0) },
		func(e *encoder) { e.begin(opSweepClose) }))
	f.Add(frames(func(e *encoder) { e.failure(fault.New(fault.Corrupt, "damaged")) }))

	f.Fuzz(func(t *testing.T, stream []byte) {
		opened, err := local.OpenOn(vfs.NewMem(), "", noPins)
		must(t, err)
		defer func() { must(t, opened.Close()) }()
		h := handler{session: &Backend{pins: noPins}}
		h.session.route.Store(&route{&owner{opened}})
		for in := bytes.NewReader(stream); ; {
			body, err := readFrame(in, nil)
			if err != nil {
				return
			}
			reply, err := readFrame(bytes.NewReader(h.answer(body)), nil)
			must(t, err)
			if d := (decoder{data: reply}); d.status() != nil {
				must(t, d.end())
			}

			_ = (&decoder{data: body}).status()
			roundTrip(t, body[1:], (*decoder).write, (*encoder).write)
			roundTrip(t, body[1:], (*decoder).ref, (*encoder).ref)
			roundTrip(t, body[1:], (*decoder).entry, (*encoder).entry)
			roundTrip(t, body[1:], (*decoder).hashes, (*encoder).hashes)
		}
	})
}

func roundTrip[T any](t *testing.T, data []byte, decode func(*decoder) T, encode func(*encoder, T)) {
	d := decoder{data: data}
	value := decode(&d)
	if d.failed {
		return
	}
	var e encoder
	encode(&e, value)
	d = decoder{data: e.data}
	if again := decode(&d); d.end() != nil || !reflect.DeepEqual(again, value) {
		t.Fatalf("%+v came back as %+v", value, again)
	}
}
