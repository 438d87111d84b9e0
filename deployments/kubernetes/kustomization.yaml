apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: rollcall
resources: [settings.yaml, edge.yaml, collector.yaml, network.yaml]
images:
  # Where you pushed the image that --target slim builds. Give each release
  # its own tag, or nodes keep the image that they have.
  - {name: rollcall, newName: registry.example.org/rollcall, newTag: v1.0.0-slim}
