package format

import (
	"os"
	"path/filepath"

	"github.com/cbson/cbson/internal/format/cbson"
	"github.com/cbson/cbson/internal/stream"
	"github.com/cbson/cbson/internal/unwrap"
)

// attachBases opens the files that an increment rests on. Other inputs have none.
func (o *Opened) attachBases() error {
	r, ok := o.Source.(*cbson.Reader)
	if !ok {
		return nil
	}
	return r.Attach(func(name string) (places []cbson.Place) {
		if info, _ := os.Stat(o.request.Base); o.request.Base != "" && (info == nil || !info.IsDir()) {
			places = append(places, o.placeOnDisk(o.request.Base))
		}
		if o.sibling != nil {
			places = append(places, o.placeInTree(name))
		}
		return append(places, o.placesBeside(o.path, name)...)
	}, &o.Options)
}

// placesBeside returns where the base of a file on disk may be: beside that, or where the request says.
func (o *Opened) placesBeside(file, name string) (places []cbson.Place) {
	if file != "" {
		places = append(places, o.placeOnDisk(filepath.Join(filepath.Dir(file), name)))
	}
	if info, _ := os.Stat(o.request.Base); info != nil && info.IsDir() {
		places = append(places, o.placeOnDisk(filepath.Join(o.request.Base, name)))
	} else if info != nil && file != o.request.Base {
		places = append(places, o.placeOnDisk(o.request.Base))
	}
	return places
}

func (o *Opened) placeOnDisk(path string) cbson.Place {
	return cbson.Place{
		Open: func() (*unwrap.Stream, error) {
			return o.unwrapBase(unwrap.Open(path, unwrap.Watch{Context: o.request.Watch.Context}))
		},
		Beside: func(name string) []cbson.Place { return o.placesBeside(path, name) },
	}
}

func (o *Opened) placeInTree(name string) cbson.Place {
	return cbson.Place{
		Open:   func() (*unwrap.Stream, error) { return o.unwrapBase(o.sibling(name)) },
		Beside: func(name string) []cbson.Place { return append(o.placesBeside("", name), o.placeInTree(name)) },
	}
}

func (o *Opened) unwrapBase(in *unwrap.Stream, err error) (*unwrap.Stream, error) {
	if err != nil {
		return nil, err
	}
	request := *o.request
	request.Format, request.Options.Salvage = CBSON, false
	if _, err := detect(in, &request); err != nil {
		in.Close()
		return nil, stream.InFile(err, in.Name)
	}
	return in, nil
}
