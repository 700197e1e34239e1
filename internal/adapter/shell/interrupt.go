package shell

import (
	"context"
	"os"
	"os/signal"
	"sync/atomic"
)

// interrupts has Ctrl-C cancel the query that is running, and end the process while none is.
// It listens all the time, since starting and ceasing to listen would cost more than a small query.
type interrupts struct {
	signals chan os.Signal
	cancel  atomic.Pointer[context.CancelFunc]
}

func listenForInterrupts() *interrupts {
	i := &interrupts{signals: make(chan os.Signal, 1)}
	signal.Notify(i.signals, os.Interrupt)
	go func() {
		for range i.signals {
			if cancel := i.cancel.Load(); cancel != nil {
				(*cancel)()
			} else {
				i.endProcess()
			}
		}
	}()
	return i
}

// endProcess does what the signal would have done with no one listening.
func (i *interrupts) endProcess() {
	signal.Stop(i.signals)
	self, err := os.FindProcess(os.Getpid())
	if err == nil {
		err = self.Signal(os.Interrupt)
	}
	if err != nil {
		// Windows cannot send the signal. This is the status that shells give for it.
		os.Exit(130)
	}
}

func (i *interrupts) stop() {
	signal.Stop(i.signals)
	close(i.signals)
}

// during returns a context that Ctrl-C cancels, until done is called.
func (i *interrupts) during(ctx context.Context) (_ context.Context, done context.CancelFunc) {
	if i == nil {
		return signal.NotifyContext(ctx, os.Interrupt)
	}
	ctx, cancel := context.WithCancel(ctx)
	i.cancel.Store(&cancel)
	return ctx, func() {
		i.cancel.Store(nil)
		cancel()
	}
}
