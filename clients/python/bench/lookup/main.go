// Command lookup is the Go side of measure.py. With no arguments it echoes its
// input. Given a store and a query, it runs that with each $id on its input, in
// two passes, and prints the mean microseconds of a call in the second.
package main

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"log"
	"os"
	"time"

	"github.com/ramusdb/ramus"
)

func main() {
	run := echo
	if len(os.Args) == 3 {
		run = lookups
	}
	if err := run(); err != nil {
		log.Fatal(err)
	}
}

func echo() error {
	// Hiding the files' other methods makes each copy one read and one write.
	_, err := io.Copy(struct{ io.Writer }{os.Stdout}, struct{ io.Reader }{os.Stdin})
	return err
}

func lookups() error {
	var keys []int64
	for in := bufio.NewReader(os.Stdin); ; {
		var key int64
		if _, err := fmt.Fscan(in, &key); err != nil {
			break
		}
		keys = append(keys, key)
	}
	db, err := ramus.Open(os.Args[1], ramus.Options{})
	if err != nil {
		return err
	}
	defer db.Close()
	var start time.Time
	for range 2 {
		start = time.Now()
		for _, key := range keys {
			if _, err := db.Query(context.Background(), os.Args[2], ramus.Params{"id": key}); err != nil {
				return err
			}
		}
	}
	fmt.Println(time.Since(start).Seconds() * 1e6 / float64(len(keys)))
	return nil
}
