package bucket

import (
	"bytes"
	"context"
	"crypto/rand"
	"errors"
	"sync"
	"time"

	"github.com/ramusdb/ramus/internal/base/fault"
)

// ProbePrefix starts the keys of the objects that Probe writes, and then removes.
const ProbePrefix = "ramus-probe-"

// Probe refuses a service whose conditional writes cannot settle a race. It
// can show that a service is unsafe, but not prove that one is safe.
func (b *Bucket) Probe(ctx context.Context) error {
	const rounds = 4
	for range rounds {
		if err := b.probeOnce(ctx, ProbePrefix+rand.Text()); err != nil {
			return err
		}
	}
	return nil
}

func (b *Bucket) probeOnce(ctx context.Context, key string) error {
	defer func() {
		ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), 5*time.Second)
		defer cancel()
		// One that is left behind does no harm, and gc removes it.
		_ = b.Delete(ctx, key)
	}()
	old := ""
	for _, header := range []string{"If-None-Match", "If-Match"} {
		winners, err := b.race(ctx, key, old)
		if err != nil {
			return err
		}
		stored, err := b.Get(ctx, key, "")
		if errors.Is(err, ErrMissing) || err == nil && (stored.ETag == old || len(winners) == 1 && !bytes.Equal(stored.Data, winners[0])) {
			return b.unsafe("a read does not show the write before it")
		} else if err != nil {
			return err
		}
		if _, err := b.Swap(ctx, key, old, probeBody()); err == nil {
			return b.unsafe("it ignores the " + header + " header of a PUT")
		} else if !errors.Is(err, ErrChanged) {
			return err
		}
		if len(winners) > 1 {
			return b.unsafe("its conditional writes are not atomic: several racing PUTs with the same " + header + " succeeded")
		}
		old = stored.ETag
	}
	return nil
}

// race returns the bodies of the writes that succeeded. There may be none, if
// the winner's reply was lost.
func (b *Bucket) race(ctx context.Context, key, old string) (winners [][]byte, err error) {
	const racers = 8
	var all sync.WaitGroup
	var mu sync.Mutex
	start := make(chan struct{})
	for range racers {
		body := probeBody()
		all.Go(func() {
			<-start
			_, failure := b.Swap(ctx, key, old, body)
			mu.Lock()
			defer mu.Unlock()
			if failure == nil {
				winners = append(winners, body)
			} else if !errors.Is(failure, ErrChanged) {
				err = failure
			}
		})
	}
	close(start)
	all.Wait()
	return winners, err
}

// probeBody is long enough to widen the gap between a check and a write.
func probeBody() []byte { return bytes.Repeat([]byte(rand.Text()), 1<<10) }

func (b *Bucket) unsafe(why string) error {
	return fault.New(fault.InvalidInput, "%s cannot hold a store, since it could lose commits: %s", b.service, why)
}
