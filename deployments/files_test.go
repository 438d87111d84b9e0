package deployments

import (
	"encoding/json"
	"maps"
	"os"
	"os/exec"
	"strings"
	"testing"

	"go.yaml.in/yaml/v3"

	"github.com/rollcall-dns/rollcall/internal/testing/testbed"
	"github.com/rollcall-dns/rollcall/internal/testing/testenv"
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

// readCompose has Compose check a file and fill it in. The passwords are such as
// NATS would take for a number if they were not quoted.
func readCompose(t *testing.T, path string) map[string]service {
	t.Helper()
	variables := "ADDRESS=192.0.2.1\nADDRESS_1=192.0.2.1\nADDRESS_2=192.0.2.2\nNATS_PASSWORD=12e4\nCLICKHOUSE_PASSWORD=12e4\n"
	// A warning, as of an unset variable, would not parse.
	text := run(t, exec.Command(testenv.Program(t, "docker-compose"),
		"--env-file", testbed.WriteFile(t, ".env", variables), "--file", path, "config", "--format", "json"))
	var file struct{ Services map[string]service }
	if err := json.Unmarshal([]byte(text), &file); err != nil {
		t.Fatalf("%s: %v\n%s", path, err, text)
	}
	return file.Services
}

type container struct {
	Command, Args []string
	Env           []struct{ Name, Value string }
	EnvFrom       []struct {
		ConfigMap *struct{ Name string } `yaml:"configMapRef"`
		Secret    *struct{ Name string } `yaml:"secretRef"`
	} `yaml:"envFrom"`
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
				Volumes        []struct {
					Secret *struct {
						Name string `yaml:"secretName"`
					}
				}
			}
		}
	}
}

// references names, for kubectl, the settings and secrets without which a pod would not start.
func (m manifest) references() (names []string) {
	pod := m.Spec.Template.Spec
	for _, volume := range pod.Volumes {
		if volume.Secret != nil {
			names = append(names, "secret/"+volume.Secret.Name)
		}
	}
	for _, source := range pod.Containers[0].EnvFrom {
		if source.Secret != nil {
			names = append(names, "secret/"+source.Secret.Name)
		} else {
			names = append(names, "configmap/"+source.ConfigMap.Name)
		}
	}
	return names
}

// readManifest returns a file's first document.
func readManifest(t *testing.T, name string) (m manifest) {
	t.Helper()
	check(t, yaml.Unmarshal([]byte(read(t, "kubernetes/"+name+".yaml")), &m))
	return m
}
