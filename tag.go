package ramus

import "context"

// TagInfo describes a tag: a lasting name for a version, which gc never prunes.
type TagInfo struct {
	Name        string `json:"name"`
	Version     uint64 `json:"version"`
	Manifest    string `json:"manifest"`
	Description string `json:"description"`
}

// Tag names the version that a ref names.
func (db *DB) Tag(ctx context.Context, name, ref, description string) (_ TagInfo, err error) {
	defer guard(&err)
	p := db.pins()
	defer p.release()
	at, err := p.at(ctx, ref, Main)
	if err != nil {
		return TagInfo{}, err
	}
	return db.tag(ctx, name, description, at)
}

func (db *DB) tag(ctx context.Context, name, description string, at *state) (TagInfo, error) {
	err := db.mayAdminister("make a tag")
	if err == nil {
		err = db.names.Tag(ctx, name, description, at.Manifest)
	}
	if err != nil {
		return TagInfo{}, err
	}
	return TagInfo{name, at.Version, at.id, description}, nil
}

// Tags lists the tags by name.
func (db *DB) Tags(ctx context.Context) (_ []TagInfo, err error) {
	defer guard(&err)
	refs, err := db.names.Tags(ctx)
	tags := make([]TagInfo, len(refs))
	for i := 0; err == nil && i < len(refs); i++ {
		tags[i] = TagInfo{Name: refs[i].Name, Version: refs[i].Version, Manifest: refs[i].Hash.String()}
		tags[i].Description, err = db.names.Description(ctx, refs[i].Name)
	}
	if err != nil {
		return nil, err
	}
	return tags, nil
}

// DeleteTag removes a tag.
func (db *DB) DeleteTag(ctx context.Context, name string) (err error) {
	defer guard(&err)
	if err := db.mayAdminister("delete a tag"); err != nil {
		return err
	}
	return db.names.Untag(ctx, name)
}
