package tests

import (
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

func readRepoFile(t *testing.T, path string) string {
	t.Helper()
	text, err := os.ReadFile(filepath.Join("..", path))
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

func TestExamplesOfServicesPassTheCheck(t *testing.T) {
	t.Parallel()
	const wholePort = "      subinterfaces: {subinterface: [{index: 0}]}\n"
	interfaces, instances, _ := strings.Cut(readRepoFile(t, "examples/basic.yaml"), wholePort)
	interfaces += "      subinterfaces:\n        subinterface:\n          - index: 0\n"
	examples := regexp.MustCompile("(?s)```yaml\n(.*?)```").FindAllStringSubmatch(readRepoFile(t, "docs/services.md"), -1)
	if examples == nil {
		t.Fatal("the page has no examples")
	}
	var others string
	for _, example := range examples {
		list, indent := &instances, 4
		if strings.HasPrefix(example[1], "- index:") {
			list, indent = &interfaces, 10
		} else if strings.HasPrefix(example[1], "qos:") {
			list, indent = &others, 0
		}
		for line := range strings.Lines(example[1]) {
			*list += strings.Repeat(" ", indent) + line
		}
	}
	file := filepath.Join(t.TempDir(), "config.yaml")
	if err := os.WriteFile(file, []byte(interfaces+instances+others), 0o600); err != nil {
		t.Fatal(err)
	}
	if output, err := exec.CommandContext(t.Context(), binary(), "check", file).CombinedOutput(); err != nil {
		t.Errorf("%v\n%s", err, output)
	}
}

func TestStandardsNameTestsThatExist(t *testing.T) {
	t.Parallel()
	var sources strings.Builder
	err := fs.WalkDir(os.DirFS(".."), ".", func(path string, d fs.DirEntry, err error) error {
		if path == ".git" && d.IsDir() {
			return fs.SkipDir
		}
		if strings.HasSuffix(path, "_test.go") {
			sources.WriteString(readRepoFile(t, path))
		}
		return err
	})
	if err != nil {
		t.Fatal(err)
	}
	for _, name := range regexp.MustCompile(`\b(Test|Benchmark)[A-Z]\w+`).FindAllString(readRepoFile(t, "docs/standards.md"), -1) {
		if !strings.Contains(sources.String(), "\nfunc "+name+"(") {
			t.Errorf("there is no %s", name)
		}
	}
}
