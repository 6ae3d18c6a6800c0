package architecture

import (
	"go/parser"
	"go/token"
	"io/fs"
	"os"
	"path"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

const module = "github.com/comm485/comm485/"

var project = os.DirFS("../..")

// entry is one name in the first column of the table. A name that ends in "/..." covers a folder and all below it.
type entry struct {
	name string
	row  int
}

func (e entry) covers(pkg string) bool {
	folder, isTree := strings.CutSuffix(e.name, "/...")
	return pkg == folder || isTree && strings.HasPrefix(pkg, folder+"/")
}

func TestPackageTableIsTrueOfTheImports(t *testing.T) {
	table, imports := readTable(t), readImports(t)
	entryOf, used := map[string]entry{}, map[entry]bool{}
	for pkg := range imports {
		i := slices.IndexFunc(table, func(e entry) bool { return e.covers(pkg) })
		if i < 0 {
			t.Errorf("%s is not in the package table of docs/architecture.md", pkg)
			continue
		}
		entryOf[pkg], used[table[i]] = table[i], true
	}
	for _, e := range table {
		if !used[e] && !strings.HasSuffix(e.name, "/...") {
			t.Errorf("the table lists %s, and there is no such package", e.name)
		}
	}
	for pkg, from := range entryOf {
		for _, imported := range imports[pkg] {
			to, listed := entryOf[imported]
			if listed && to != from && to.row <= from.row {
				t.Errorf("%s imports %s, which is not below it in the table", pkg, imported)
			}
		}
	}
}

// This rule holds however the table is ordered.
func TestNoPartOfTheHubImportsTheHub(t *testing.T) {
	for pkg, imported := range readImports(t) {
		if strings.HasPrefix(pkg, "hub/") && slices.Contains(imported, "hub") {
			t.Errorf("%s imports hub", pkg)
		}
	}
}

var quotedName = regexp.MustCompile("`([^`]+)`")

func readTable(t *testing.T) (table []entry) {
	page, err := fs.ReadFile(project, "docs/architecture.md")
	require.NoError(t, err)
	_, section, _ := strings.Cut(string(page), "\n## Packages")
	section, _, _ = strings.Cut(section, "\n#")
	for row, line := range strings.Split(section, "\n") {
		cells, isRow := strings.CutPrefix(line, "|")
		if !isRow {
			continue
		}
		firstCell, _, _ := strings.Cut(cells, "|")
		for _, match := range quotedName.FindAllStringSubmatch(firstCell, -1) {
			table = append(table, entry{match[1], row})
		}
	}
	require.NotEmpty(t, table)
	return table
}

// readImports maps each package to those of this module that it imports. It reads the files of every platform and
// build tag. Tests may import anything, so their imports are left out.
func readImports(t *testing.T) map[string][]string {
	imports := map[string][]string{}
	require.NoError(t, fs.WalkDir(project, ".", func(name string, file fs.DirEntry, err error) error {
		switch {
		case err != nil:
			return err
		case file.IsDir() && name != "." && (file.Name() == "testdata" || strings.HasPrefix(file.Name(), ".")):
			return fs.SkipDir
		case !strings.HasSuffix(name, ".go"):
			return nil
		}
		pkg := path.Dir(name)
		imports[pkg] = append(imports[pkg], importsOf(t, name)...)
		return nil
	}))
	for pkg, imported := range imports {
		slices.Sort(imported)
		imports[pkg] = slices.Compact(imported)
	}
	return imports
}

func importsOf(t *testing.T, name string) (imported []string) {
	if strings.HasSuffix(name, "_test.go") {
		return nil
	}
	source, err := fs.ReadFile(project, name)
	require.NoError(t, err)
	parsed, err := parser.ParseFile(token.NewFileSet(), name, source, parser.ImportsOnly)
	require.NoError(t, err)
	for _, spec := range parsed.Imports {
		if pkg, isOurs := strings.CutPrefix(strings.Trim(spec.Path.Value, `"`), module); isOurs {
			imported = append(imported, pkg)
		}
	}
	return imported
}
