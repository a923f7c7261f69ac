package gridfs

import (
	"cmp"
	"fmt"
	"path"
	"slices"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"

	"github.com/cbson/cbson/internal/kit/human"
)

const longestName, deepestPath = 180, 12

var deviceNames = strings.Fields("con prn aux nul com1 com2 com3 com4 com5 com6 com7 com8 com9 lpt1 lpt2 lpt3 lpt4 lpt5 lpt6 lpt7 lpt8 lpt9")

// safeName escapes what a disk of any common system would refuse in a name, or take for something else.
func safeName(name string) string {
	stem, _, _ := strings.Cut(strings.ToLower(name), ".")
	var safe strings.Builder
	for i := 0; i < len(name); {
		c, size := utf8.DecodeRuneInString(name[i:])
		last := i+size == len(name)
		if human.Unsafe(c) || c == utf8.RuneError || strings.ContainsRune(`/\:*?"<>|`, c) || last && (c == '.' || c == ' ') || i == 0 && slices.Contains(deviceNames, stem) {
			fmt.Fprintf(&safe, "%%%02X", name[i])
			size = 1
		} else {
			safe.WriteRune(c)
		}
		i += size
	}
	text := safe.String()
	if len(text) <= longestName {
		return text
	}
	return strings.ToValidUTF8(text[:longestName-24]+"…"+text[len(text)-20:], "")
}

// place gives each file a path of its own. Of those with one name the newest keeps it, as it is the one that GridFS gives.
func place(files []*File) {
	newestFirst := slices.Clone(files)
	slices.SortStableFunc(newestFirst, func(a, b *File) int { return cmp.Or(b.Uploaded.Compare(a.Uploaded), cmp.Compare(b.key, a.key)) })
	// taken has each path as a disk that ignores case sees it, and for a folder how it is spelt.
	taken := map[string]string{}
	for _, f := range newestFirst {
		parts := slices.DeleteFunc(strings.Split(strings.ReplaceAll(f.name, `\`, "/"), "/"), func(part string) bool { return part == "" || part == "." })
		if len(parts) == 0 {
			parts = []string{f.id}
		} else if len(parts) > deepestPath {
			parts = []string{strings.Join(parts, "/")}
		}
		f.Path = f.bucket.folder
		for i, part := range parts {
			f.Path = claim(taken, f.Path, safeName(part), i < len(parts)-1, f.id)
		}
	}
}

func claim(taken map[string]string, parent, name string, isFolder bool, id string) string {
	suffix := path.Ext(name)
	if len(suffix) > 16 || suffix == name {
		suffix = ""
	}
	mark := "folder"
	if !isFolder {
		mark = safeName(id[:min(len(id), 36)])
		mark = strings.ToValidUTF8(mark[:min(len(mark), 48)], "")
	}
	for try, wanted := 1, parent+"/"+name; ; try++ {
		key := strings.ToLower(norm.NFC.String(wanted))
		switch folder, found := taken[key]; {
		case !found && isFolder:
			taken[key] = wanted
			return wanted
		case !found:
			taken[key] = ""
			return wanted
		case isFolder && folder != "":
			return folder
		}
		wanted = fmt.Sprintf("%s/%s~%s%s", parent, strings.TrimSuffix(name, suffix), mark, suffix)
		if try > 1 {
			wanted = fmt.Sprintf("%s/%s~%s~%d%s", parent, strings.TrimSuffix(name, suffix), mark, try, suffix)
		}
	}
}
