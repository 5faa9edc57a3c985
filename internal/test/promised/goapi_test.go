package promised

import (
	"go/ast"
	"go/parser"
	"go/token"
	"go/types"
	"io/fs"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/outflow/outflow/internal/test/testenv"
)

// goNames returns every exported name of the packages that others can import, with its type.
func goNames(t *testing.T) (names []string) {
	root := testenv.Root(t)
	require.NoError(t, filepath.WalkDir(root, func(path string, entry fs.DirEntry, err error) error {
		switch name := filepath.Base(path); {
		case err != nil:
			return err
		case entry.IsDir() && path != root && (slices.Contains([]string{"internal", "node_modules", "testdata"}, name) || name[0] == '.'):
			return filepath.SkipDir
		case !strings.HasSuffix(name, ".go") || strings.HasSuffix(name, "_test.go"):
			return nil
		}
		file, err := parser.ParseFile(token.NewFileSet(), path, nil, parser.SkipObjectResolution)
		if err != nil || file.Name.Name == "main" {
			return err
		}
		ast.FileExports(file)
		folder, err := filepath.Rel(filepath.Dir(root), filepath.Dir(path))
		_, folder, _ = strings.Cut(folder, "/")
		for _, declaration := range file.Decls {
			for _, name := range declared(declaration) {
				names = append(names, "go "+filepath.Join("outflow", folder)+" "+name)
			}
		}
		return err
	}))
	return names
}

func declared(declaration ast.Decl) (names []string) {
	if f, ok := declaration.(*ast.FuncDecl); ok {
		if f.Recv == nil {
			return []string{f.Name.Name + " " + typeText(f.Type)}
		}
		if receiver := types.ExprString(f.Recv.List[0].Type); ast.IsExported(strings.TrimPrefix(receiver, "*")) {
			return []string{"(" + receiver + ")." + f.Name.Name + " " + typeText(f.Type)}
		}
		return nil
	}
	for _, s := range declaration.(*ast.GenDecl).Specs {
		switch s := s.(type) {
		case *ast.ValueSpec:
			for i, name := range s.Names {
				text := name.Name
				if i < len(s.Values) {
					text += " = " + types.ExprString(s.Values[i])
				}
				names = append(names, text)
			}
		case *ast.TypeSpec:
			names = append(names, declaredType(s)...)
		}
	}
	return names
}

// declaredType gives a struct a line for each field, since it may gain some. An interface may not.
func declaredType(s *ast.TypeSpec) []string {
	fields, ok := s.Type.(*ast.StructType)
	if !ok {
		return []string{s.Name.Name + " " + typeText(s.Type)}
	}
	names := []string{s.Name.Name + " struct"}
	for _, field := range fields.Fields.List {
		if field.Names == nil {
			names = append(names, s.Name.Name+" embeds "+typeText(field.Type))
		}
		for _, name := range field.Names {
			names = append(names, s.Name.Name+"."+name.Name+" "+typeText(field.Type))
		}
	}
	return names
}

// typeText writes a type without the names of parameters, which are free to change.
func typeText(expr ast.Expr) string {
	unname := func(list *ast.FieldList) {
		var bare []*ast.Field
		for _, field := range list.List {
			bare = append(bare, slices.Repeat([]*ast.Field{{Type: field.Type}}, max(len(field.Names), 1))...)
		}
		list.List = bare
	}
	ast.Inspect(expr, func(node ast.Node) bool {
		if f, ok := node.(*ast.FuncType); ok {
			if unname(f.Params); f.Results != nil {
				unname(f.Results)
			}
		}
		return true
	})
	return types.ExprString(expr)
}
