#!/usr/bin/env bash
# Prints the licence notices of everything that is linked into a Go program, for
# the platform in GOOS and GOARCH. Run it in the program's module:
#
#   deployments/notices.sh ./cmd/rollcall
#
# It fails if Go, a module or an embedded third_party/NAME folder has no licence file.
set -euo pipefail
shopt -s nullglob nocasematch
export LC_ALL=C
package=${1:?give the package of a program, such as ./cmd/rollcall}

die() {
	echo "notices: $*" >&2
	exit 2
}

# linked_folders prints a component's name, its top folder and one of its folders
# that the program uses, with tabs between them.
linked_folders() {
	local goroot version
	goroot=$(go env GOROOT) version=$(go env GOVERSION)
	go list -deps -f "{{if .Standard}}Go ${version#go}	$goroot	{{.Dir}}
{{- else if not .Module.Main}}{{.Module.Path}} {{.Module.Version}}	{{.Module.Dir}}	{{.Dir}}{{end}}" "$package"
	# shellcheck disable=SC2016 # $dir belongs to the Go template
	go list -deps -f '{{if and .Module .Module.Main}}{{$dir := .Dir}}{{range .EmbedFiles}}{{$dir}}	/{{.}}
{{end}}{{end}}' "$package" |
		sed -nE 's,^(.*)\t(.*/third_party/([^/]+))(|/.*)/[^/]+$,\3 (embedded files)\t\1\2\t\1\2\4,p'
}

is_licence() { [[ -s $1 && -f $1 && $1 != *.go && $1 != *.sh && ${1##*/} =~ ^((un)?licen[cs]e|copying)([._-]|$) ]]; }
is_notice() { [[ -f $1 && ${1##*/} =~ ^(notice|copyright|patents)(\.txt|\.md)?$ ]]; }

has_licence() {
	local file
	for file in "$1"/*; do
		! is_licence "$file" || return 0
	done
	return 1
}

# Code that a module took from elsewhere keeps its licence in its own folder, so
# every folder from a linked package up to the top of its module is searched.
notice_files() {
	local name top folder file
	local -A searched
	while IFS=$'\t' read -r name top folder; do
		[[ -n ${searched[$top]-} ]] || has_licence "$top" || die "$name has no licence file in $top, so it cannot be distributed"
		while [[ $folder == "$top"* && -z ${searched[$folder]-} ]]; do
			searched[$folder]=1
			for file in "$folder"/*; do
				if is_licence "$file" || is_notice "$file"; then
					printf '%s\t%s\t%s\n' "$name" "${file#"$top"/}" "$file"
				fi
			done
			folder=${folder%/*}
		done
	done
}

shopt -s inherit_errexit
files=$(linked_folders | notice_files | sort)
echo "This program includes the software below, under the terms that follow each name."
while IFS=$'\t' read -r name relative file; do
	printf '\n======== %s: %s\n\n' "$name" "$relative"
	cat "$file"
done <<<"$files"
