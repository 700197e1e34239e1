package client

import (
	"context"
	"fmt"
	"io"
	"mime/multipart"
	"os"
	"path/filepath"
	"strings"

	"github.com/ramusdb/ramus/internal/adapter/ops"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/files/load/input"
)

// part is one file of an upload.
type part struct {
	field, path string
}

// load uploads the files as it reads them, and writes out the rejects that come back.
func (c *client) load(ctx context.Context, load ops.LoadRequest) (*ops.Loaded, error) {
	parts, err := partsOf(load.Paths)
	if err != nil {
		return nil, err
	}
	body, out := io.Pipe()
	defer body.Close()
	form := multipart.NewWriter(out)
	go func() { out.CloseWithError(writeForm(form, parts, load.Stdin)) }()
	load.KeepRejects = load.Rejects != nil
	r := newRequest(ops.Load.Operation, &load)
	r.body, r.contentType = body, form.FormDataContentType()
	response, err := c.call(ctx, r, ops.Load.Response)
	result, _ := response.(*ops.Loaded)
	if result != nil && result.Rejects != "" && load.KeepRejects {
		if _, failed := io.WriteString(load.Rejects, result.Rejects); failed != nil {
			err = fault.Join(err, fault.New(fault.Unavailable, "the load is done, but its rejects cannot be written: %w", failed))
		}
		result.Rejects = ""
	}
	return result, err
}

// partsOf finds the files before any is sent.
func partsOf(paths []string) (parts []part, _ error) {
	for i, path := range paths {
		info, err := os.Stat(path)
		// The loader needs the names of the folders that a data set's parts are in.
		folderField := func(folder string) string {
			return fmt.Sprintf("%s%d/%s", ops.PartFolder, i, strings.Join(input.DatasetFolders(folder), "/"))
		}
		if err == nil && info.Mode().IsRegular() && input.IsPart(path) {
			parts = append(parts, part{folderField(filepath.Dir(path)), path})
			continue
		}
		if path == "-" || err == nil && !info.IsDir() {
			parts = append(parts, part{ops.PartFile, path})
			continue
		}
		if err != nil {
			return nil, ops.FileError("read", path, err)
		}
		inside, err := partsIn(path, folderField(path))
		if err != nil {
			return nil, err
		}
		parts = append(parts, inside...)
	}
	if len(parts) == 0 {
		return nil, fault.New(fault.InvalidInput, "there is nothing to load; name files, or a folder that has some")
	}
	return parts, nil
}

// partsIn lists the files below a folder, apart from hidden ones. The loader chooses among them.
func partsIn(folder, field string) (parts []part, _ error) {
	entries, err := os.ReadDir(folder)
	if err != nil {
		return nil, ops.FileError("read", folder, err)
	}
	for _, entry := range entries {
		name, path := entry.Name(), filepath.Join(folder, entry.Name())
		if name[0] == '.' {
			continue
		}
		if entry.IsDir() {
			inside, err := partsIn(path, field+"/"+name)
			if err != nil {
				return nil, err
			}
			parts = append(parts, inside...)
		} else if info, err := os.Stat(path); err != nil || info.Mode().IsRegular() {
			parts = append(parts, part{field, path})
		}
	}
	return parts, nil
}

func writeForm(form *multipart.Writer, parts []part, stdin io.Reader) error {
	for _, p := range parts {
		if err := p.write(form, stdin); err != nil {
			return err
		}
	}
	return form.Close()
}

func (p part) write(form *multipart.Writer, source io.Reader) error {
	if p.path != "-" {
		file, err := os.Open(p.path)
		if err != nil {
			return ops.FileError("read", p.path, err)
		}
		defer file.Close()
		source = file
	} else if source == nil {
		return fault.New(fault.InvalidInput, `"-" stands for standard input, and there is none`)
	}
	out, err := form.CreateFormFile(p.field, filepath.Base(p.path))
	if err == nil {
		_, err = io.Copy(out, source)
	}
	return err
}
