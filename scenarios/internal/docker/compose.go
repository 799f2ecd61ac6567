package docker

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"math/rand/v2"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"text/template"

	"sidecast/agent"
	"sidecast/scenarios/internal/kit"
	"sidecast/scenarios/internal/script"
)

const dockerfile = "FROM scratch\nCOPY sidecast " + executable + "\nENTRYPOINT [\"" + executable + "\"]\n"

// Every name is quoted, so that 007 and no stay text. The names of nodes hold nothing that YAML or
// Compose would expand. The file has no "version" or "name", which only one of the two tools takes.
const composeFile = `# Written by "sidecast lab compose". The networks are internal, and have no radio model.
services:
{{- range .Services}}
  "{{.Name}}":
    build: ./image
    command: ["run", "--config", "{{.Home}}/config.yaml"]
    environment:
      SIDECAST_STATE: "{{.Config.State}}"
    {{- with $.User}}
    user: "{{.}}"
    {{- end}}
    cap_drop: [ALL]
    volumes:
      - "./nodes/{{.Name}}:{{.Home}}"
      - "./videos:/lab/videos:ro"
    {{- if .Absent}}
    profiles: [absent]
    {{- end}}
    networks:
    {{- range .Interfaces}}
      "{{.Network}}": {ipv4_address: "{{.Address}}"}
    {{- end}}
{{- end}}
networks:
{{- range .Networks}}
  "{{.Name}}":
    internal: true
    ipam:
      config:
        - subnet: "{{.Subnet}}"
{{- end}}
`

// Compose writes a Compose project for a scenario's nodes into a folder that is new or empty.
func Compose(s *script.Script, dir, binary string) error {
	binary, err := staticBinary(binary)
	if err != nil {
		return err
	}
	if entries, err := os.ReadDir(dir); len(entries) > 0 {
		return fmt.Errorf("%s is not empty, and may hold keys and recordings; name a new folder with --out", dir)
	} else if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return fmt.Errorf("cannot use the folder (%w); name another with --out", err)
	}
	k, err := kit.Write(s, dir)
	if err != nil {
		return err
	}
	// A random subnet lets projects run side by side. One whose scenario gives addresses has 10.77.0.0/24.
	first := byte(rand.N(maxNetworks))
	if slices.ContainsFunc(s.Cast, func(node script.Node) bool { return node.Peers != nil }) {
		first = 0
	}
	p, err := plan(s, k, first)
	if err != nil {
		return err
	}
	image := filepath.Join(dir, "image")
	var text strings.Builder
	err = cmp.Or(template.Must(template.New("").Parse(composeFile)).Execute(&text, p), os.Mkdir(image, 0o755))
	for _, service := range p.Services {
		err = cmp.Or(err, writeConfig(filepath.Join(kit.Home(dir, service.Name), "config.yaml"), service.Config))
	}
	return cmp.Or(err,
		kit.Create(filepath.Join(image, "sidecast"), 0o755, kit.From(binary)),
		os.WriteFile(filepath.Join(image, "Dockerfile"), []byte(dockerfile), 0o644),
		os.WriteFile(filepath.Join(dir, "docker-compose.yml"), []byte(text.String()), 0o644))
}

// writeConfig writes the settings that are not defaults. JSON values are YAML too.
func writeConfig(path string, config agent.Config) error {
	var text []byte
	for key, field := range script.Fields(reflect.ValueOf(config)) {
		if field.IsZero() {
			continue
		}
		value, err := json.Marshal(field.Interface())
		if err != nil {
			return err
		}
		text = fmt.Appendf(text, "%s: %s\n", key, value)
	}
	return os.WriteFile(path, text, 0o644)
}
