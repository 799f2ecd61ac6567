package docker

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"net/netip"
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

// subnet is used only where nodes must know each other's addresses beforehand.
var subnet = netip.MustParsePrefix("10.77.0.0/24")

// Every name is quoted, so that 007 and no stay text. The names of nodes hold nothing that YAML or
// Compose would expand. The file has no "version" or "name", which only one of the two tools takes.
const composeFile = `# Written by "sidecast lab compose". The nodes share an internal network, with no radio model.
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
      link: {{with .Address}}{ipv4_address: "{{.}}"}{{else}}{}{{end}}
{{- end}}
networks:
  link:
    internal: true
    {{- with .Subnet}}
    ipam:
      config:
        - subnet: "{{.}}"
    {{- end}}
`

type project struct {
	Services     []service
	User, Subnet string
}

type service struct {
	script.Node
	Home, Address string
	Config        agent.Config
}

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
	p, image := plan(s, k), filepath.Join(dir, "image")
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

func plan(s *script.Script, k *kit.Kit) (p project) {
	if os.Getuid() >= 0 {
		// The nodes then write their folders as the person who will read them.
		p.User = fmt.Sprintf("%d:%d", os.Getuid(), os.Getgid())
	}
	addresses := map[string]netip.Addr{}
	if slices.ContainsFunc(s.Cast, func(node script.Node) bool { return node.Peers != nil }) {
		p.Subnet = subnet.String()
		last := subnet.Addr().Next() // the gateway's
		for _, name := range s.Names() {
			last = last.Next()
			addresses[name] = last
		}
	}
	for _, node := range s.Cast {
		one := service{Node: node, Home: kit.Home(root, node.Name), Config: k.Config(node, root, addresses)}
		if p.Subnet != "" {
			one.Address = addresses[node.Name].String()
		}
		p.Services = append(p.Services, one)
	}
	return p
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
