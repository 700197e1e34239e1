package dataset

import (
	"bufio"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"strings"
)

// Vocabulary is the number of different words in the documents.
const Vocabulary = 100_000

// Word returns the word of a rank, counted from 1. Commoner words are shorter, and
// neighbours in rank are far apart in order. None is an English stop word, and no
// stemmer changes one, so every engine indexes the same terms.
func Word(rank int) string {
	const consonants, vowels, endings = "bdfgklmnprstvz", "aeiou", "kpxz"
	var word []byte
	for n := rank; n > 0; n /= len(consonants) * len(vowels) {
		word = append(word, consonants[n%len(consonants)], vowels[n/len(consonants)%len(vowels)])
	}
	return string(append(word, endings[rank%len(endings)]))
}

// Words draws n words by Zipf's law, from those of at least some rank.
func Words(r *rand.Rand, n, leastRank int) string {
	words := make([]string, n)
	for i := range words {
		words[i] = Word(int(float64(leastRank) * math.Pow(Vocabulary/float64(leastRank), r.Float64())))
	}
	return strings.Join(words, " ")
}

// DocumentPath returns the key of document i.
func DocumentPath(i int) string { return fmt.Sprintf("doc/%07d", i) }

// WriteDocuments writes a CSV file of documents with 50 to 150 words, unless it is there.
func WriteDocuments(path string, count int) error {
	if _, err := os.Stat(path); err == nil {
		return nil
	}
	file, err := os.Create(path + ".part")
	if err != nil {
		return err
	}
	out, r := bufio.NewWriter(file), rand.New(rand.NewPCG(19, 0))
	fmt.Fprintln(out, "path,body")
	for i := range count {
		fmt.Fprintf(out, "%s,%s\n", DocumentPath(i), Words(r, 50+r.IntN(101), 1))
	}
	if err := errors.Join(out.Flush(), file.Close()); err != nil {
		return err
	}
	return os.Rename(path+".part", path)
}
