clearTA()
{{- range .Anchors}}{{with .DS}}
addTA('.', '{{.KeyTag}} {{.Algorithm}} {{.DigestType}} {{.Digest}}')
{{- end}}{{end}}
