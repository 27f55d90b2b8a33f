# Sourced by the other tools: `set_up lab` or `set_up dev` leaves a working .venv in $venv.
# Everything it prints goes to standard error, so that --json output stays clean.

root=$(cd "$(dirname "$(readlink -f "${BASH_SOURCE[0]}")")/.." && pwd)
venv=$root/.venv

# The compiler and the Soapy packages build the virtual radio and let UHD open it.
lab_packages=(gnuradio python3-venv python3-gi-cairo gir1.2-gtk-3.0 g++ libsoapysdr-dev uhd-soapysdr)
dev_packages=(chromium fonts-dejavu-core git)

say() { echo "covertlab: $*" >&2; }

install_system_packages() {
    if ! command -v apt-get >/dev/null; then
        say "no apt-get here; install GNU Radio 3.10 with this system's package manager"
        return
    fi
    local package missing=() as_root=()
    for package in "$@"; do
        [[ $(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null) == installed ]] ||
            missing+=("$package")
    done
    ((${#missing[@]})) || return 0
    if ((EUID != 0)); then
        if ! command -v sudo >/dev/null; then
            say "as root, run: apt-get install --no-install-recommends ${missing[*]}"
            exit 1
        fi
        as_root=(sudo)
    fi
    say "installing system packages: ${missing[*]}"
    "${as_root[@]}" apt-get update -qq
    # The recommended packages include Soapy modules that search the network.
    "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive \
        apt-get install -y -qq --no-install-recommends "${missing[@]}"
}

# GNU Radio's bindings belong to the distribution's Python, which need not be first on PATH.
python_with_gnuradio() {
    local python
    for python in /usr/bin/python3 $(type -ap python3); do
        if "$python" -c 'import gnuradio.gr' 2>/dev/null; then
            echo "$python"
            return
        fi
    done
    say "no Python here imports GNU Radio; only the statistic engine will run"
    command -v python3
}

install() {
    local packages=("${lab_packages[@]}") target=$root
    if [[ $1 == dev ]]; then
        packages+=("${dev_packages[@]}")
        target="$root[dev]"
    fi
    install_system_packages "${packages[@]}"
    # A moved checkout leaves an environment whose scripts point at the old place.
    if [[ $(cat "$venv/checkout" 2>/dev/null) != "$root" ]]; then
        say "making a virtual environment in $venv"
        "$(python_with_gnuradio)" -m venv --clear --system-site-packages "$venv"
        echo "$root" >"$venv/checkout"
    fi
    say "installing covertlab and its Python dependencies"
    "$venv/bin/python" -m pip install --quiet --editable "$target"
    say "compiling the kernels, and trying a short run"
    "$venv/bin/covertlab" doctor >"$venv/doctor.txt" || cat "$venv/doctor.txt"
}

set_up() {
    local wanted
    wanted="$root $(cat "$root/pyproject.toml" "$root/tools/setup.sh" | cksum)"
    is_ready() { grep -qsxF "$wanted" "$venv/ready-$1" "$venv/ready-dev"; }
    is_ready "$1" && return
    {
        # Two first calls at once must not install over each other.
        if command -v flock >/dev/null; then flock 9; fi
        if ! is_ready "$1"; then
            install "$1"
            echo "$wanted" >"$venv/ready-$1"
        fi
    } >&2 </dev/null 9<"$root/tools/setup.sh"
}
