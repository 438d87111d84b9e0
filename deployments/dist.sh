#!/usr/bin/env bash
# Builds a release's archives, Debian packages and checksums. Run it with "make dist".
set -euo pipefail
cd "$(dirname "$0")/.."
umask 022
: "${PLATFORMS:?}" "${DIST:?}" "${MAINTAINER:?}"
export CGO_ENABLED=0 GOARM=7
SOURCE_DATE_EPOCH=${SOURCE_DATE_EPOCH:-$(git log -1 --format=%ct 2>/dev/null || date +%s)}
export SOURCE_DATE_EPOCH

die() {
	echo "make dist: $*" >&2
	exit 2
}

# Commits since a tag go after a plus sign, so that they sort after that release.
describe() {
	git describe --tags --match 'v[0-9]*' --dirty 2>/dev/null | sed -E 's/-([0-9]+-g[0-9a-f]+)/+\1/; s/-dirty$/+dirty/' ||
		echo "v0.0.0+$(date -ud "@$SOURCE_DATE_EPOCH" +%Y%m%d%H%M%S)"
}

version=${VERSION:-$(describe)}
version=${version#v}
[[ $version =~ ^[0-9]+\.[0-9]+\.[0-9]+([-+][0-9A-Za-z.+-]+)?$ ]] || die "VERSION is '$VERSION': give one such as v1.2.3 or v1.2.3-rc.1"
# For dpkg a tilde marks a pre-release, and a hyphen would begin a revision.
deb_version=$(sed -E 's/^([0-9.]+)-/\1~/; s/-/./g' <<<"$version")
for platform in $PLATFORMS; do
	go tool dist list | grep -Fx -- "$platform" >/dev/null || die "'$platform' is not a platform: see 'go tool dist list'"
done

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
mkdir -p "$work/out" "$DIST"

# build NAME OS ARCH leaves the program and its dependencies' licence notices in $work/OS-ARCH.
build() {
	# shellcheck disable=SC2086 # BUILDFLAGS is a list of words
	GOOS=$2 GOARCH=$3 go build ${BUILDFLAGS-} -o "$work/$2-$3/" \
		-ldflags "-s -w -X $(go list -m)/internal/ui/cli.version=v$version" "./cmd/$1"
	GOOS=$2 GOARCH=$3 GOFLAGS="$(go env GOFLAGS) ${BUILDFLAGS-}" deployments/notices.sh "./cmd/$1" >"$work/$2-$3/$1.notices"
}

# completions NAME asks this machine's build, as the scripts are alike on every platform.
completions() {
	local os arch shell
	[[ ! -e $work/completions/$1 ]] || return 0
	os=$(go env GOHOSTOS) arch=$(go env GOHOSTARCH)
	[[ -e $work/$os-$arch/$1 ]] || build "$1" "$os" "$arch"
	mkdir -p "$work/completions/$1"
	for shell in bash zsh fish powershell; do
		"$work/$os-$arch/$1" completion $shell >"$work/completions/$1/$1.${shell/powershell/ps1}"
	done
}

# copy_manual FOLDER sets the modes, which in a checkout follow its owner's umask.
copy_manual() {
	find README.md CONTRIBUTING.md SECURITY.md docs -type f -exec install -Dm644 {} "$1/{}" \;
}

# archive NAME OS ARCH
archive() {
	local base=$1-$version-$2-$3
	local root=$work/$base
	mkdir "$root"
	cp "$work/$2-$3/$1$(GOOS=$2 GOARCH=$3 go env GOEXE)" "$root"
	cp "$work/$2-$3/$1.notices" "$root/THIRD-PARTY-NOTICES"
	copy_manual "$root"
	cp -R "$work/completions/$1" "$root/completions"
	if [[ $2 == linux ]]; then
		install -Dm644 -t "$root/systemd" "deployments/systemd/$1".*
	fi
	if [[ $1 == rollcall ]]; then
		install -Dm644 -t "$root/prometheus" deployments/prometheus/{alerts,audit}.yml
	fi
	find "$root" -exec touch -d "@$SOURCE_DATE_EPOCH" {} +
	if [[ $2 == windows ]]; then
		(cd "$work" && find "$base" | LC_ALL=C sort | TZ=UTC zip -qX "out/$base.zip" -@)
	else
		tar -C "$work" --sort=name --owner=0 --group=0 --numeric-owner -c "$base" | gzip -n >"$work/out/$base.tar.gz"
	fi
}

# deb NAME ARCH
deb() {
	local name=$1 arch root=$work/deb-$1-$2 file text size
	case $2 in
	arm) arch=armhf ;;
	386) arch=i386 ;;
	ppc64le) arch=ppc64el ;;
	*) arch=$2 ;;
	esac
	install -D "$work/linux-$2/$name" "$root/usr/bin/$name"
	install -Dm644 "deployments/systemd/$name.service" "$root/usr/lib/systemd/system/$name.service"
	install -Dm644 "deployments/systemd/$name.sysusers" "$root/usr/lib/sysusers.d/$name.conf"
	install -Dm644 "deployments/systemd/$name.tmpfiles" "$root/usr/lib/tmpfiles.d/$name.conf"
	install -Dm644 "$work/completions/$name/$name.bash" "$root/usr/share/bash-completion/completions/$name"
	install -Dm644 "$work/completions/$name/$name.zsh" "$root/usr/share/zsh/vendor-completions/_$name"
	install -Dm644 "$work/completions/$name/$name.fish" "$root/usr/share/fish/vendor_completions.d/$name.fish"
	install -Dm644 "$work/linux-$2/$name.notices" "$root/usr/share/doc/$name/THIRD-PARTY-NOTICES"
	copy_manual "$root/usr/share/doc/$name"
	printf '%s (%s) unstable; urgency=medium\n\n  * Release %s.\n\n -- %s  %s\n' "$name" "$deb_version" "$version" \
		"$MAINTAINER" "$(date -Rud "@$SOURCE_DATE_EPOCH")" | gzip -9n >"$root/usr/share/doc/$name/changelog.gz"
	if [[ $name == rollcall ]]; then
		install -Dm644 -t "$root/usr/share/rollcall/prometheus" deployments/prometheus/{alerts,audit}.yml
	else
		install -Dm644 /dev/stdin "$root/usr/share/lintian/overrides/$name" <<<"$name: statically-linked-binary [usr/bin/$name]"
	fi

	size=$(du -sk --apparent-size "$root" | cut -f1)
	mkdir "$root/DEBIAN"
	(cd "$root" && find usr -type f | LC_ALL=C sort | xargs md5sum >DEBIAN/md5sums)
	text=$(sed "s/@VERSION@/$deb_version/; s/@ARCH@/$arch/; s/@SIZE@/$size/" "deployments/debian/$name.control")
	printf '%s\n' "${text/@MAINTAINER@/"$MAINTAINER"}" >"$root/DEBIAN/control"
	for file in postinst prerm postrm; do
		sed "s/@NAME@/$name/g" "deployments/debian/$file" >"$root/DEBIAN/$file"
		chmod 755 "$root/DEBIAN/$file"
	done
	dpkg-deb --root-owner-group -Zgzip -z6 --build "$root" "$work/out/${name}_${deb_version}_$arch.deb" >/dev/null
}

for platform in $PLATFORMS; do
	os=${platform%/*} arch=${platform#*/}
	names=(rollcall-probe)
	case $platform in
	linux/amd64 | linux/arm64) names+=(rollcall) ;; # where embedded ClickHouse is available
	esac
	for name in "${names[@]}"; do
		build "$name" "$os" "$arch"
		completions "$name"
		archive "$name" "$os" "$arch"
		[[ $os != linux ]] || deb "$name" "$arch"
	done
done

(cd "$work/out" && sha256sum -- rollcall* >SHA256SUMS)
mv "$work"/out/* "$DIST"
cat "$DIST/SHA256SUMS"
