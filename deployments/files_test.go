package deployments

import (
	"encoding/json"
	"maps"
	"os"
	"os/exec"
	"regexp"
	"strings"
	"testing"

	"go.yaml.in/yaml/v3"
)

// process is what a file says to run.
type process struct {
	args []string
	env  map[string]string
}

// with overlays a container's arguments and variables on those of its image.
func (p process) with(args []string, envs ...map[string]string) process {
	p.env = maps.Clone(p.env)
	for _, env := range envs {
		maps.Copy(p.env, env)
	}
	p.args = args
	return p
}

// command runs the process here, with the container's paths moved to the test's.
func (p process) command(program string, paths *strings.Replacer) *exec.Cmd {
	cmd := exec.Command(program)
	for _, arg := range p.args {
		cmd.Args = append(cmd.Args, paths.Replace(arg))
	}
	cmd.Env = []string{"PATH=" + os.Getenv("PATH")}
	for name, value := range p.env {
		cmd.Env = append(cmd.Env, name+"="+paths.Replace(value))
	}
	return cmd
}

func readImage(t *testing.T, name string) process {
	t.Helper()
	p := process{env: map[string]string{}}
	for line := range strings.Lines(read(t, "docker/"+name+".Dockerfile")) {
		switch instruction, rest, _ := strings.Cut(strings.TrimSpace(line), " "); instruction {
		case "ENV":
			variable, value, _ := strings.Cut(rest, "=")
			p.env[variable] = value
		case "CMD":
			check(t, json.Unmarshal([]byte(rest), &p.args))
		}
	}
	return p
}

type service struct {
	Command     []string
	Environment map[string]string
}

// readCompose gives every variable one value, which NATS would take for a number if it were not quoted.
func readCompose(t *testing.T, path string) map[string]service {
	t.Helper()
	var file struct{ Services map[string]service }
	text := regexp.MustCompile(`\$\{.*?\}`).ReplaceAllString(read(t, path), "12e4")
	check(t, yaml.Unmarshal([]byte(text), &file))
	return file.Services
}

type container struct {
	Command, Args  []string
	Env            []struct{ Name, Value string }
	ReadinessProbe struct {
		HTTPGet struct{ Path string } `yaml:"httpGet"`
	} `yaml:"readinessProbe"`
}

type manifest struct {
	Data map[string]string
	Spec struct {
		Template struct {
			Spec struct {
				InitContainers []container `yaml:"initContainers"`
				Containers     []container
			}
		}
	}
}

// readManifest returns a file's first document.
func readManifest(t *testing.T, name string) (m manifest) {
	t.Helper()
	check(t, yaml.Unmarshal([]byte(read(t, "kubernetes/"+name+".yaml")), &m))
	return m
}
