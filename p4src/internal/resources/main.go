// Command resources prints, as Markdown, how much of a Tofino a compiled program takes.
// It fails if the parser was miscompiled. Its argument is p4c's directory for the pipe.
package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"log"
	"os"
	"path/filepath"
)

type resourcesLog struct {
	Resources struct {
		MAU struct {
			Available int     `json:"nStages"`
			Stages    []stage `json:"mau_stages"`
		}
		Containers map[string][]struct{ Units int } `json:"phv_containers"`
	}
}

type stage struct {
	RAMs struct {
		Rows    int `json:"nRows"`
		Columns int `json:"nColumns"`
		SRAMs   []struct{}
	}
	TCAMs struct {
		Rows    int `json:"nRows"`
		Columns int `json:"nColumns"`
		TCAMs   []struct{}
	}
	MapRAMs struct {
		Rows    int `json:"nRows"`
		Units   int `json:"nUnits"`
		MapRAMs []struct{}
	} `json:"map_rams"`
}

type phvLog struct {
	Containers []struct{}
}

func main() {
	log.SetFlags(0)
	if len(os.Args) != 2 {
		log.Fatal("usage: resources DIR")
	}
	err := checkParser(os.DirFS(os.Args[1]))
	if err == nil {
		err = summarize(os.Stdout, os.DirFS(filepath.Join(os.Args[1], "logs")))
	}
	if err != nil {
		log.Fatalf("%s: %v", os.Args[1], err)
	}
}

func summarize(w io.Writer, logs fs.FS) error {
	resources, err := read[resourcesLog](logs, "resources.json")
	if err != nil {
		return err
	}
	phv, err := read[phvLog](logs, "phv.json")
	if err != nil {
		return err
	}
	mau := resources.Resources.MAU
	if len(mau.Stages) == 0 {
		return errors.New("resources.json lists no stage")
	}
	var srams, tcams, mapRAMs, containers int
	for _, s := range mau.Stages {
		srams += len(s.RAMs.SRAMs)
		tcams += len(s.TCAMs.TCAMs)
		mapRAMs += len(s.MapRAMs.MapRAMs)
	}
	for _, kind := range resources.Resources.Containers {
		for _, width := range kind {
			containers += width.Units
		}
	}
	each := mau.Stages[0]
	fmt.Fprint(w, "| Resource | Used | Of |\n| --- | --- | --- |\n")
	row := func(name string, used, of int) { fmt.Fprintf(w, "| %s | %d | %d |\n", name, used, of) }
	row("Stages", len(mau.Stages), mau.Available)
	row("SRAM blocks", srams, mau.Available*each.RAMs.Rows*each.RAMs.Columns)
	row("Map RAMs", mapRAMs, mau.Available*each.MapRAMs.Rows*each.MapRAMs.Units)
	row("TCAM blocks", tcams, mau.Available*each.TCAMs.Rows*each.TCAMs.Columns)
	row("PHV containers", len(phv.Containers), containers)
	return nil
}

func read[T any](logs fs.FS, name string) (value T, _ error) {
	data, err := fs.ReadFile(logs, name)
	if err != nil {
		return value, err
	}
	if err := json.Unmarshal(data, &value); err != nil {
		return value, fmt.Errorf("%s: %w", name, err)
	}
	return value, nil
}
