package server

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"hash"
	"io"
	"io/fs"
	"mime/multipart"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/ramusdb/ramus/internal/adapter/ops"
	"github.com/ramusdb/ramus/internal/base/fault"
)

const maxFiles = 4096

// spool holds the files of one load in a temporary folder. Each file, or folder
// of files, is in a numbered folder of its own, so that it keeps its name.
type spool struct {
	root  string
	paths []string
	// folders has the numbered folder of each uploaded one, by the start of its parts' names.
	folders map[string]string
	// stdin is the file named "-".
	stdin  *os.File
	digest hash.Hash
}

// receive spools a request's files. The caller must remove the spool, even beside an error.
func (s *server) receive(w http.ResponseWriter, r *http.Request) (*spool, error) {
	files := &spool{folders: map[string]string{}, digest: sha256.New()}
	if r.ContentLength > s.MaxUpload {
		return files, tooLarge(s.MaxUpload, "--max-upload")
	}
	r.Body = &deadlineBody{http.MaxBytesReader(w, r.Body, s.MaxUpload), func() { s.allowRead(w) }}
	form, err := r.MultipartReader()
	if err != nil {
		return files, withStatus(http.StatusUnsupportedMediaType,
			fault.New(fault.InvalidInput, "a load takes multipart/form-data, as from curl -F file=@people.csv"))
	}
	files.root, err = os.MkdirTemp("", "ramus-upload-")
	if err == nil {
		err = files.addAll(form)
	}
	if err == nil {
		// The server notices a client's hanging up only once the body has been read.
		_, err = io.Copy(io.Discard, r.Body)
	}
	if _, ok := errors.AsType[*http.MaxBytesError](err); ok {
		return files, tooLarge(s.MaxUpload, "--max-upload")
	}
	if disk, ok := errors.AsType[*fs.PathError](err); ok {
		return files, fault.New(fault.Unavailable, "the server cannot keep the upload: %w", disk.Err)
	}
	if _, ours := errors.AsType[*fault.Error](err); err != nil && !ours {
		return files, fault.New(fault.InvalidInput, "the upload is malformed or incomplete: %w", err)
	}
	return files, err
}

// deadlineBody gives each read its own deadline, so that only a stalled upload times out.
type deadlineBody struct {
	io.ReadCloser
	allow func()
}

func (b *deadlineBody) Read(p []byte) (int, error) {
	if b.allow == nil {
		return 0, io.EOF
	}
	b.allow()
	n, err := b.ReadCloser.Read(p)
	if err == io.EOF {
		// A deadline set after the body's end would cancel the request.
		b.allow = nil
	}
	return n, err
}

func (s *spool) addAll(form *multipart.Reader) error {
	for count := 0; ; count++ {
		part, err := form.NextPart()
		switch {
		case err == io.EOF && count == 0: // A wrapped EOF is a form that broke off.
			return fault.New(fault.InvalidInput, "the form has no files")
		case err == io.EOF:
			return nil
		case err != nil:
			return err
		case count == maxFiles:
			return fault.New(fault.LimitExceeded, "a load through a server may have %d files", maxFiles)
		}
		if err := s.add(part); err != nil {
			return err
		}
	}
}

// place notes a part among the paths to load, and returns the folder for its file.
func (s *spool) place(field, name string) (string, error) {
	names := strings.Split(field, "/")
	group, folders := names[0], names[1:]
	inFolder := strings.HasPrefix(group, ops.PartFolder) && len(folders) > 0 && !slices.ContainsFunc(folders, isBadName)
	dir := filepath.Join(s.root, strconv.Itoa(len(s.paths)))
	switch {
	case !inFolder && field != ops.PartFile:
		return "", fault.New(fault.InvalidInput, "the form has a part %.60q; name each %q, and put options in the URL", field, ops.PartFile)
	case isBadName(name) || name == "-" && s.stdin != nil:
		return "", fault.New(fault.InvalidInput, "%.60q cannot be the name of an uploaded file", name)
	case inFolder:
		if top := group + "/" + folders[0]; s.folders[top] != "" {
			dir = s.folders[top]
		} else {
			s.folders[top], s.paths = dir, append(s.paths, filepath.Join(dir, folders[0]))
		}
		dir = filepath.Join(dir, filepath.Join(folders...))
	case name == "-":
		s.paths = append(s.paths, name)
	default:
		s.paths = append(s.paths, filepath.Join(dir, name))
	}
	return dir, os.MkdirAll(dir, 0o700)
}

func (s *spool) add(part *multipart.Part) error {
	field, name := part.FormName(), part.FileName()
	dir, err := s.place(field, name)
	if err != nil {
		return err
	}
	file, err := os.OpenFile(filepath.Join(dir, name), os.O_RDWR|os.O_CREATE|os.O_EXCL, 0o600)
	if err != nil {
		return err
	}
	size, err := io.Copy(io.MultiWriter(file, s.digest), part)
	fmt.Fprintf(s.digest, "%q %q %d", field, name, size)
	if err != nil || field != ops.PartFile || name != "-" {
		return errors.Join(err, file.Close())
	}
	s.stdin = file
	_, err = file.Seek(0, io.SeekStart)
	return err
}

func isBadName(name string) bool {
	return !filepath.IsLocal(name) || name == "." || len(name) > 255 || strings.ContainsAny(name, "/\\\x00")
}

// stripRoot takes the server's folders out of text that names the files.
func (s *spool) stripRoot(text string) string {
	pieces := strings.Split(text, s.root+string(filepath.Separator))
	for i, piece := range slices.All(pieces[1:]) {
		_, pieces[i+1], _ = strings.Cut(piece, string(filepath.Separator))
	}
	return strings.Join(pieces, "")
}

func (s *spool) remove() {
	if s.stdin != nil {
		s.stdin.Close()
	}
	if s.root != "" {
		_ = os.RemoveAll(s.root)
	}
}
