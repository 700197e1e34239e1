package bucket

import (
	"bytes"
	"context"
	"crypto/rand"
	"errors"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/ramusdb/ramus/internal/base/fault"
)

// ProbePrefix starts the keys of the objects that Probe writes, and then removes.
const ProbePrefix = "ramus-probe-"

// Probe refuses a service that lacks a behaviour on which the safety of a store
// rests. It can show that a service is unsafe, but not prove that one is safe.
// It sets BareETags if the service needs that.
func (b *Bucket) Probe(ctx context.Context) error {
	const rounds = 4
	err := b.ProbeListing(ctx)
	for i := 0; i < rounds && err == nil; i++ {
		err = b.probeSwap(ctx)
	}
	return err
}

// ProbeListing refuses a service whose listings do not show each write at once,
// with its size and ETag, on however many pages.
func (b *Bucket) ProbeListing(ctx context.Context) error {
	prefix := ProbePrefix + rand.Text()
	defer b.removeProbes(ctx, prefix+"1", prefix+"2")
	sizes, etags := map[string]int64{}, map[string]string{}
	for i, key := range []string{prefix + "1", prefix + "2", prefix + "1"} {
		data := []byte(rand.Text()[i:])
		if err := b.Put(ctx, key, data); err != nil {
			return err
		}
		listed, err := b.list(ctx, prefix, new(int32(1)))
		if err != nil {
			return err
		}
		sizes[key] = int64(len(data))
		for k, size := range sizes {
			at := slices.IndexFunc(listed, func(o Listed) bool { return o.Key == k && o.Size == size })
			if at < 0 || k == key && listed[at].ETag == etags[k] {
				return b.unsafe("a listing does not show the write before it")
			}
			etags[k] = listed[at].ETag
		}
	}
	return nil
}

// removeProbes ignores failures. An object that is left does no harm, and gc removes it.
func (b *Bucket) removeProbes(ctx context.Context, keys ...string) {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), 5*time.Second)
	defer cancel()
	for _, key := range keys {
		_ = b.Delete(ctx, key)
	}
}

// probeSwap races to create an object, and then to replace it.
func (b *Bucket) probeSwap(ctx context.Context) error {
	key := ProbePrefix + rand.Text()
	defer b.removeProbes(ctx, key)
	etag, err := b.probeRace(ctx, key, "", "If-None-Match")
	if err == nil {
		_, err = b.probeRace(ctx, key, etag, "If-Match")
	}
	return err
}

// probeRace checks that exactly one of several swaps from old wins, and returns the new ETag.
func (b *Bucket) probeRace(ctx context.Context, key, old, header string) (string, error) {
	winners, err := b.race(ctx, key, old)
	if err != nil {
		return "", err
	}
	stored, err := b.Get(ctx, key, old)
	unchanged := errors.Is(err, ErrMissing) || errors.Is(err, ErrSame) || err == nil && stored.ETag == old
	switch {
	case unchanged && len(winners) == 0:
		if old != "" && !b.BareETags.Swap(true) {
			return b.probeRace(ctx, key, old, header)
		}
		return "", fault.New(fault.InvalidInput, "%s cannot hold a store: it refuses a PUT even when its %s header holds", b.service, header)
	case unchanged, err == nil && len(winners) == 1 && !bytes.Equal(stored.Data, winners[0]):
		return "", b.unsafe("a read does not show the write before it")
	case err != nil:
		return "", err
	}
	if _, err := b.Swap(ctx, key, old, probeBody()); err == nil {
		return "", b.unsafe("it ignores the " + header + " header of a PUT")
	} else if !errors.Is(err, ErrChanged) {
		return "", err
	}
	if len(winners) > 1 {
		return "", b.unsafe("its conditional writes are not atomic: several racing PUTs with the same " + header + " succeeded")
	}
	return stored.ETag, nil
}

// race returns the bodies of the writes that succeeded. There may be none, if
// the winner's reply was lost. An object that exists must stay listed meanwhile.
func (b *Bucket) race(ctx context.Context, key, old string) ([][]byte, error) {
	const racers = 8
	var group errgroup.Group
	winners, start := make([][]byte, racers), make(chan struct{})
	for i := range racers {
		body := probeBody()
		group.Go(func() error {
			<-start
			_, err := b.Swap(ctx, key, old, body)
			if err == nil {
				winners[i] = body
			} else if errors.Is(err, ErrChanged) {
				return nil
			}
			return err
		})
	}
	close(start)
	if old != "" {
		group.Go(func() error {
			listed, err := b.ListTwice(ctx, key)
			if err == nil && len(listed) == 0 {
				return b.unsafe("a listing leaves out an object that is being replaced")
			}
			return err
		})
	}
	err := group.Wait()
	return slices.DeleteFunc(winners, func(body []byte) bool { return body == nil }), err
}

// probeBody is long enough to widen the gap between a check and a write.
func probeBody() []byte { return bytes.Repeat([]byte(rand.Text()), 1<<10) }

func (b *Bucket) unsafe(why string) error {
	return fault.New(fault.InvalidInput, "%s cannot hold a store, since it could lose commits: %s", b.service, why)
}
